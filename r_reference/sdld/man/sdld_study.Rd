\name{sdld_study}
\alias{sdld_study}
\title{Give the Columns of a Wide Table Their Roles}
\description{
A cohort with one row for each person (wide format), together with the role of each column.

The data are checked and encoded once, when you create the study.
}% Generated.
\usage{
sdld_study(data, treatment, outcome, censoring = NULL, censored = NULL, survival = NULL,
  competing = NULL, times = NULL, interim = NULL, missing = "refuse",
  missing_outcome = "refuse", person = NULL, weights = NULL, cluster = NULL,
  baseline = NULL, time_varying = NULL, standardize = FALSE, flow = NULL, notes = NULL,
  labels = NULL, time_unit = NULL, randomised = FALSE, imputations = NULL, trial = NULL)
}% Generated.
\arguments{
\item{data}{A data frame or tibble with its columns in time order. Values after a person's dropout or event are ignored.
  A missing value before then is an error, unless \code{missing} or \code{missing_outcome} says how to handle it. For
  multiple imputation, the result of \code{mice::mice()} or a list of completed data frames, which may differ only in
  covariates. Impute each arm apart, with the outcome as a predictor, or the imputations hide subgroups.}
\item{treatment}{The treatment column of each period. It can hold 0/1, logicals, yes/no or true/false, or any number of
  labels. Follow-up can continue after the last treatment. If \code{time_varying} states the time order,
  \code{character()} marks a period without a treatment column.}
\item{outcome}{The outcome columns. The estimand refers to the last one, and the earlier ones also serve as covariates.}
\item{censoring}{The columns that mark dropout. A period can have none, one or several.}
\item{censored}{The value that marks dropout. You do not need it if the columns hold the labels "censored" and
  "uncensored". If you leave it out for 0/1 columns, the coding is inferred from which outcomes are missing, with a
  warning. If they do not settle it, that is an error.}
\item{survival}{Whether an outcome of 1 is an event that ends follow-up. It is required if there are several 0/1
  outcomes.}
\item{competing}{For each outcome column, a column in which 1 marks a competing event, such as death from another cause.
  Giving these makes the outcome a survival outcome. Within a period the order is censoring, competing event, outcome.}
\item{times}{The time of each outcome column since the start of follow-up.}
\item{interim}{The outcome columns that fall within a period rather than at its end. Use this if events are followed on
  a finer time grid than treatment.}
\item{missing}{With "indicator", missing covariate values are filled in inside the models, which also adjust for an
  indicator of missingness. With "impute" they are imputed by chained equations, with an analysis's seed, and its
  results are pooled by Rubin's rules.}
\item{missing_outcome}{With "dropout", people are censored at their first missing outcome.}
\item{person}{A column that identifies people. It is not used as a covariate, and error messages refer to rows by it. A
  person can have several rows if you also give \code{trial}, or a \code{cluster} within which each person's rows lie:
  \code{person = "id", cluster = "id"}, or \code{cluster = "hospital"}. A result then names a label only if at least
  five people have it, however many rows they have. Without \code{person}, each row counts as a person.}
\item{weights, cluster}{The sampling weights, and the identifiers of independent units (\code{id} in ltmle). For either,
  pass the name of a column, or one value for each person.}
\item{baseline}{The baseline covariates, wherever they are in the table. By default they are all the columns before the
  first treatment or censoring column.}
\item{time_varying}{The covariates after baseline; by default all of them. If you give one list for each period after
  the first, the lists state the time order, and the order of the table's columns is ignored. A single flat list selects
  columns and leaves them in the table's order. With two periods, a flat list also works for a table that is not in time
  order. If there is one period and you give \code{baseline}, a table that cannot be used as it stands is reduced to the
  columns that you named.}
\item{standardize}{Centre and scale the continuous covariates in the models' default terms. This changes the
  coefficients, but not the estimates based on GLMs. Rules and formulas stay in the original units.}
\item{flow}{The cohort's selection, for the report: a named list from each step to the number of people left after it.
  With \code{trial}, to the number of person-trials, or to a pair of the person-trials and the people.}
\item{notes}{Remarks on the data, which summaries and the report repeat.}
\item{labels}{The names to show in text, plots and tables, as in \code{list(Y2 = "Weight (kg)", "A0[1]" =
  "dolutegravir")}. A key is a column, or a column with one of its values, which you can also write as \code{list(A0 =
  list("1" = "dolutegravir"))}. The label of a treatment arm applies to every period. A label can end with a unit: a
  common unit in round brackets, or any unit in square brackets. A column without a label takes its \code{label}
  attribute, as haven and Hmisc set it.}
\item{time_unit}{The unit of \code{times}, such as "days" or "years".}
\item{randomised}{Whether the first treatment was assigned at random, as in a trial. Later treatments and dropout are
  still adjusted for.}
\item{imputations}{The number of imputations for \code{missing = "impute"}; by default 20.}
\item{trial}{For sequential trials, the baseline column that numbers them. Each row is then a person-trial, counts say
  whether they are of person-trials or of people, and \code{cluster} is by default the person. It needs \code{person}.}
}% Generated.
\details{Factors and labels are read as by \code{\link{sdld_prepare}}.}
\value{
A list of class \code{"sdld_study"}, which every analysis takes as its first argument. It holds each person's values.
\item{treatment, censoring, outcome, competing, baseline, time_varying}{The columns of the wide table in each role.}
\item{outcome_type, periods, times}{The kind of outcome, the number of periods, and the time of each outcome column.}
\item{notes}{What was said of the data, which summaries and reports repeat.}
\item{frame}{The wide table. A study refuses to be analysed once this is changed. With several imputations there is
  \code{completed} instead, a list of them.}
\item{roles}{The arguments with which \code{\link{sdld_study}} makes a study of that table.}
}
\examples{
\dontrun{
study <- sdld_study(
  people, treatment = c("A0", "A1"), censoring = c("C0", "C1"), censored = 0,
  outcome = c("Y1", "Y2")
)
}
}
