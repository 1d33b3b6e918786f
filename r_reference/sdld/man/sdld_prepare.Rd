\name{sdld_prepare}
\alias{sdld_prepare}
\title{Turn Records into a Study}
\description{
Turn records into a study with one row for each person.

The arguments that you give say which of three layouts the records have.

\itemize{
\item Without \code{time}, there is \strong{one row for each person}. Follow-up runs from time zero for \code{periods}
  windows.
\item With \code{time}, and \code{stop} or \code{duration}, the rows are \strong{intervals}. A row's treatment and
  covariates apply from its start, and its outcome occurs at its end. A period's treatment is the one in force when the
  period starts.
\item With \code{time} alone, the rows are \strong{visits}, and the paper's rules apply. A window's treatment is the
  last one recorded in it. Its covariates and outcome are the last ones recorded up to that visit, or up to the last
  switch of treatment. The final outcome is the last one recorded in the window after the last treatment period. People
  are censored when they have no later visit.
}

With any layout, \code{sources} can add prescriptions, measurements, diagnoses and deaths from other tables.
}% Generated.
\usage{
sdld_prepare(data, person = NULL, time = NULL, stop = NULL, duration = NULL, gap = 0,
  treatment, outcome, window = NULL, periods = NULL, waves = NULL, baseline = NULL,
  time_varying = NULL, people = NULL, sources = NULL, observation = NULL, variable = NULL,
  value = NULL, time_zero = NULL, time_zero_when = NULL, washout = NULL, reanchor = TRUE,
  baseline_at = NULL, late_entry = NULL, event_time = NULL, event_code = NULL,
  competing_code = NULL, censored_code = NULL, competing = NULL, survival = NULL,
  exact_times = NULL, repeated_outcome = TRUE, where = NULL, exclude = NULL,
  censor_before = NULL, carry_forward = TRUE, carry_final_outcome = TRUE, impute = TRUE,
  missing = NULL, max_missing = 0.1, bands = NULL, categorical = NULL, ordered = NULL,
  recode = NULL, ties = "refuse", date_order = NULL, weights = NULL, cluster = NULL,
  standardize = FALSE, labels = NULL, time_unit = NULL, randomised = FALSE, trials = NULL,
  nonstarters = NULL, seed = 0, progress = NULL)
}% Generated.
\arguments{
\item{data}{The records, with their rows in any order: a data frame or tibble, the path of a file, or an
  \code{\link{sdld_table}}. For multiple imputation, the result of \code{mice::mice()} or a list of completed data
  frames, each of which is prepared in the same way.}
\item{person, time}{The columns that hold each row's person identifier and time. Times can be dates or numbers.}
\item{stop, duration}{\code{stop} is the column that holds the end of each interval. Alternatively, \code{duration}
  gives the interval's length, as a number or a column.}
\item{gap}{The longest gap between a person's rows that still counts as continuous follow-up. A longer gap ends their
  follow-up.}
\item{treatment}{The treatment column, which holds yes/no values or labels. It may be missing at some visits.}
\item{outcome}{The outcome column, which holds numbers or yes/no values. With \code{event_time}, it says whether the
  person had the event. It can also be \code{Surv(time, status)} or \code{Surv(start, stop, event)}, written with the
  columns of \code{data}, or the name of a column of class \code{Surv}; see Details.}
\item{window}{The length of a window, in days if the times are dates, and otherwise in the unit of the times. You can
  also give a length for each period; visits then need one more, for the final outcome. If \code{duration} is a number,
  that is the default.}
\item{periods}{The number of treatment periods, which start with windows 0 to \code{periods - 1}.}
\item{waves}{If there is one row for each person, \code{treatment}, \code{outcome}, \code{competing} and
  \code{time_varying} can be patterns such as "math*". \code{waves} lists the values that the star stands for, in time
  order. You do not need it if they are numbers.}
\item{baseline, time_varying}{The covariates that are taken once, and those that are taken in each treatment period. The
  time-varying covariates' values in window 0 become baseline covariates.}
\item{people}{A second table, in any of those forms, with one row for each person. It can supply baseline covariates,
  and any other column that has a single value for each person.}
\item{sources}{A named list with a \code{\link{sdld_source}} for each variable that comes from another table. Other
  options can name these variables as if they were columns.}
\item{observation}{The name of the source whose records say when people are under observation. They are censored when
  their observation ends.}
\item{variable, value}{For a table with one row for each measurement, the columns that hold the measurement's name and
  its value. Other options can then name these variables as if they were columns.}
\item{time_zero}{The start of follow-up, as a column or as one date or number for everyone. By default it is the time of
  a person's first row, or 0 if there is one row for each person.}
\item{time_zero_when}{A condition such as "sbp >= 140". Time zero is the first time at which it holds.}
\item{washout}{The length of time before time zero during which people must have been observed and untreated. With
  \code{trials}, it lets past users enter again after that long; with 0, even current users enter.}
\item{reanchor}{With visits, if a person has no treatment or no outcome recorded in window 0, move their time zero later
  rather than exclude them. This is not done if you give \code{time_zero_when}, \code{washout} or \code{trials}.}
\item{baseline_at}{With visits, which record of treatment in window 0 the baseline values go up to. The paper's rule is
  "last", which takes them after treatment has begun if it is recorded at several visits. By default that rule applies,
  with a warning where it matters. With "first", time zero never moves.}
\item{late_entry}{What to do with people who are first seen after \code{time_zero}. "first_visit" makes their first
  record their time zero, and is the default for visits when \code{time_zero} is a date or a number. "exclude" excludes
  them, though with visits it does so only if they are first seen after window 0.}
\item{event_time}{For a survival outcome, the column that holds the time of the event, or the end of follow-up for
  people without one. It is on the same scale as \code{time}. Outcome k then says whether the event had occurred by the
  end of window k.}
\item{event_code, competing_code, censored_code}{If the outcome is a coded status, the code or codes that mean the
  event, a competing event and censoring. If a single code is left over, it means censoring. NA in a list stands for a
  missing code.}
\item{competing}{A yes/no column or a source that marks a competing event. Its time is read in the same way as the
  outcome's.}
\item{survival}{Whether the outcome is an event. By default it is one if you give \code{event_time}, if it is a yes/no
  column of intervals, or if it is a source without values.}
\item{exact_times}{Follow events and dropout on a time grid that is fine enough to agree with the Kaplan-Meier estimate.
  This is the default, except with visits.}
\item{repeated_outcome}{Whether the outcome is measured repeatedly from baseline on. If not, only its value in the final
  window is used.}
\item{where}{One or more eligibility conditions, such as "age >= 18", that people must meet at baseline.}
\item{exclude}{Yes/no columns that are exclusion criteria. A yes in window 0, or in \code{people}, excludes the person.}
\item{censor_before}{Yes/no columns, such as pregnancy, that end follow-up. A person is censored before the first window
  with a yes, and is excluded if that is window 0.}
\item{carry_forward}{Whether to carry the last observation forward into a window that has no value. You can also list
  the columns to carry forward. A person is censored if their treatment or outcome is missing and is not carried
  forward.}
\item{carry_final_outcome}{With visits, whether the final outcome can also be carried forward. If not, people without a
  final outcome are censored.}
\item{impute}{Whether to impute covariates that are still missing. Numbers get the window's mean, yes/no values get 0,
  and labels get the level "missing". Otherwise such a missing value is an error.}
\item{missing}{Leave those missing values for the models to handle instead, as in \code{\link{sdld_study}}.
  \code{max_missing} then does not apply, and a covariate is dropped only if, in some window, it is missing for everyone
  still followed.}
\item{max_missing}{Drop a covariate that is still missing for more than this share of people in any window.}
\item{bands}{For each covariate named, the cut points that turn it into ordered bands. The lowest band is "missing".}
\item{categorical, ordered}{\code{categorical} lists the covariates whose numbers are category codes. \code{ordered}
  gives the levels of each ordered covariate, lowest first.}
\item{recode}{For each column named, a named list from old values to new ones, as in \code{list(age = list("> 89" =
  90))}. A new value of NA means missing, and so does an old one.}
\item{ties}{What to do if a person has different values at the same time. "combine" averages numbers and joins labels,
  as in "a + b". "first" and "last" choose by the order of the rows, with a warning.}
\item{date_order}{The order of day, month and year, for dates that are written as text and could be read in two ways.}
\item{weights, cluster, standardize, randomised}{As in \code{\link{sdld_study}}. \code{weights} and \code{cluster} name
  columns that have a single value for each person.}
\item{labels}{As in \code{\link{sdld_study}}, but named after a variable, source or pattern: \code{list(weight = "Weight
  (kg)", "drug[1]" = "dolutegravir")}. Each window's column gets its variable's label. Where you give none, any label
  that the tables carry is used. Refer to a value as it is after \code{recode}. If \code{recode} replaces a value that
  has a label, the label passes to the new value.}
\item{time_unit}{The unit of \code{window}, such as "months". With dates it is "days".}
\item{trials}{Emulate this many sequential trials, each of \code{periods} periods. The first starts at time zero, and
  another with each later window. Whoever is then observed, eligible, free of the event and not yet treated enters it,
  with covariates as of that start. So does someone who is on a treatment that they began since the previous start. The
  study then has a row for each person-trial, and keeps people whole.}
\item{nonstarters, seed}{With \code{trials}, the share to keep of the person-trials without treatment at their start,
  and the random seed for choosing them. Those that are kept get a sampling weight, so the estimand is unchanged.}
\item{progress}{Whether to show progress. By default it is shown in an interactive session.}
}% Generated.
\details{
\strong{Survival outcomes.} \code{Surv(time, status)} gives the outcome and \code{event_time}. \code{Surv(start, stop, event)}
gives the outcome, \code{time} and \code{stop}. For competing events, make the status a factor whose first level is
censoring, as for \code{survfit}, and name the event to study in \code{event_code}. Every other level competes with it.
Do not cut follow-up into periods yourself: the risks come out too high if censoring within a period is not allowed for.

\strong{Columns.} Dates and date-times serve as times. A \code{difftime}, in a column or an argument, is converted to days.
A factor keeps its levels and their order. A column's \code{label} attribute becomes its name in reports. Value labels of
\pkg{haven} turn codes into categories, so refer to those by their labels; 0/1 columns, and columns with only some values
labelled, stay numbers. Columns that are lists or matrices are left out.

\strong{Order.} The study's rows are sorted by \code{person}. If your table was in another order, an argument of an analysis
that has a value for each person, such as known chances in \code{gform}, must be named by identifier.

\strong{Conditions}, as in \code{where}, are text in R's syntax, which Python reads and R never evaluates.

\strong{Multiple imputation.} Pass the result of \code{mice()}. To have sdld impute instead, prepare the study with
\code{missing = "indicator"}, and then run
\code{do.call(sdld_study, c(list(study$frame), modifyList(study$roles, list(missing = "impute"))))}.
}
\value{
A list of class \code{"sdld_study"}, which every analysis takes as its first argument. It holds each person's values.
Print it, and read \code{flow} and \code{accounting}, before you analyse it.
\item{flow}{The number of people left after each eligibility criterion.}
\item{accounting}{How many rows of each table were used, and why the others were not.}
\item{follow_up}{Each person's time zero, and how and when their follow-up ended.}
\item{missingness, before_after}{The values that were measured, carried forward and filled in, and their means before and
  after that.}
\item{treatment, censoring, outcome, competing, baseline, time_varying}{The columns of the wide table in each role.}
\item{outcome_type, periods, times}{The kind of outcome, the number of periods, and the time of each outcome column.}
\item{notes}{What was said of the data, which summaries and reports repeat.}
\item{frame}{The wide table. A study refuses to be analysed once this is changed. With several imputations there is
  \code{completed} instead, a list of them.}
\item{roles}{The arguments with which \code{\link{sdld_study}} makes a study of that table.}
}
\seealso{\code{\link{sdld_source}}, \code{\link{sdld_table}}, \code{vignette("sdld")} and \code{vignette("records", "sdld")}.}
\examples{
\dontrun{
# Death, with transplantation competing
liver <- subset(survival::pbc, !is.na(trt))
liver$end <- factor(liver$status, 0:2, c("censored", "transplant", "death"))
study <- sdld_prepare(
  liver, treatment = "trt", outcome = Surv(time, end), event_code = "death",
  baseline = c("age", "sex", "bili"), window = 365, periods = 5, time_unit = "days"
)

# A treatment that starts during follow-up
study <- sdld_prepare(
  survival::heart, person = "id", treatment = "transplant",
  outcome = Surv(start, stop, event), baseline = c("age", "surgery"),
  window = 30, periods = 3
)
}
}
