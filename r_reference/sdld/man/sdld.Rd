\name{sdld}
\alias{sdld}
\title{Find Subgroups That Respond Differently to a Treatment Regime}
\description{
Grows and prunes an interaction tree on the building rows, chooses its size on the validation rows, and
estimates each subgroup's effect on the estimation rows alone. The work is done by the \command{sdld} command
of the Python package, which must be installed with its \code{formats} extra.
}
\usage{
sdld(data, Anodes, Cnodes = NULL, Lnodes = NULL, Ynodes,
     survivalOutcome = NULL, Qform = NULL, gform = NULL, abar = NULL,
     rule = NULL, gbounds = c(0.01, 1), Yrange = NULL,
     deterministic.g.function = NULL, stratify = FALSE, SL.library = "glm",
     estimate.time = FALSE, gcomp = FALSE, iptw.only = FALSE,
     variance.method = "ic", observation.weights = NULL, id = NULL,
     split_on = NULL, estimation = NULL, validation = NULL, min_split = NULL,
     min_leaf = NULL, min_followers = NULL, min_validation_followers = NULL,
     min_events = NULL, max_depth = NULL, search = NULL, selection = NULL,
     penalty = NULL, alpha = NULL, history = NULL, bootstrap = NULL,
     seed = NULL, n_jobs = NULL, out = NULL,
     command = getOption("sdld.command", "sdld"), method = NULL,
     competing = NULL, times = NULL, missing = NULL, missing_outcome = NULL,
     contrast = NULL, labels = NULL, time_unit = NULL, population = NULL,
     interactions = NULL, repeats = NULL, cuts = NULL, randomised = NULL,
     imputations = NULL, by = NULL, better = NULL, threshold = NULL,
     person = NULL, trial = NULL)
}
\arguments{
\item{data}{A data frame with a row a person and its columns in time order: numbers, factors, logicals or text.
  For multiple imputation, the result of \code{mice::mice()} or a list of completed data frames, which may differ
  only in covariates. Impute each arm apart, with the outcome as a predictor, or the imputations hide subgroups.}
\item{Anodes, Cnodes, Lnodes, Ynodes}{The treatment, censoring, time-varying covariate and outcome columns, by
  name or position. A treatment is 0/1, yes/no, or any number of labels.
  Censoring is \code{"censored"} and \code{"uncensored"}, or \strong{0 for censored and 1 for
  still observed}. Columns before the first treatment or censoring are baseline.}
\item{survivalOutcome}{Whether an outcome of 1 ends follow-up. Required with several 0/1 outcomes.}
\item{competing}{For each of \code{Ynodes}, a column in which 1 is a competing event. The risk is then the
  event's cumulative incidence. Within a period the order is censoring, competing event, outcome.}
\item{times}{The time of each of \code{Ynodes} since the start of follow-up.}
\item{time_unit}{The unit of \code{times}, such as \code{"days"}.}
\item{labels}{The words for the summary and the report, as a named character vector such as
  \code{c(Y = "Weight (kg)", "A[1]" = "new drug")}. A name is a column, or a column with one of its values. An
  arm's label serves every period. A unit ends a label: a common one in round brackets, or any in square ones.
  A column without an entry takes its \code{label} attribute, as \pkg{haven} and \pkg{Hmisc} set it.}
\item{missing}{\code{"indicator"} fills in missing covariates inside the models, and adjusts for their being
  missing. That assumes that a value which was not recorded had no bearing on treatment or dropout.
  \code{"impute"} imputes them by chained equations, and pools the results by Rubin's rules. By default
  they are refused.}
\item{imputations}{The number of imputations for \code{missing = "impute"}; by default 20.}
\item{missing_outcome}{\code{"dropout"} censors people at the first outcome that they lack.}
\item{contrast}{The scale on which subgroups are compared: \code{"difference"} (the default); \code{"ratio"}, of
  risks; or \code{"rmst"}, the difference in restricted mean survival time, which needs \code{times}.}
\item{population}{Whose effect is estimated: \code{"everyone"} (the default); \code{"treated"}, whose first treatment
  is that of the first regime; or \code{"overlap"}, who at baseline had a real chance of both regimes.}
\item{interactions, repeats}{With \code{method = "crossfit"}: whether the models may take in interactions between
  covariates, as they do by default; and the number of cross-fits to average, by default up to 10 in a small study.}
\item{Qform}{Outcome regressions as text, named by node, as in \code{c(Y = "Q.kplus1 ~ age * A")}. A model
  without a formula has the main effect of every earlier column. Earlier outcomes are in their own units here,
  where \pkg{ltmle} rescales them to [0, 1].}
\item{gform}{Treatment and censoring models as text, as in \code{"A ~ age"}; or a matrix of the known chances
  of treatment and of staying observed, with a column for each such node in time order; or a list of them by
  node, and for a treatment with labels by label, as in \code{list("arm[high]" = 0.25, "arm[none]" = 0.5)}.}
\item{abar}{A list of two regimes; the second is the reference. Each is a treatment for each of \code{Anodes},
  one label for them all, a matrix or data frame with a row a person, \code{\link{start_within}} or
  \code{\link{start_when}}. A treatment is 0, 1, a label, or \code{"natural"} to leave it as observed. By default,
  always against never treated; a treatment with labels has no default.}
\item{rule}{In place of \code{abar}, a list of two functions from one row of \code{data} to its treatments. To mix a
  factor's values with text, return a \code{list}: \code{c} would turn them into their codes.}
\item{gbounds}{Bounds on the running chance to follow a regime. \code{NULL} adapts them to each node's size.}
\item{Yrange}{The outcome's possible range. By default, the range seen.}
\item{deterministic.g.function}{\pkg{ltmle}'s \code{MaintainTreatment} or \code{MaintainControl}, or that name.}
\item{stratify}{Whether to fit each model on a regime's followers alone.}
\item{SL.library}{Only \code{"glm"} is allowed.}
\item{estimate.time}{Has no effect. It is there so that a call of \code{ltmle} can be copied.}
\item{gcomp, iptw.only}{Use g-computation, or inverse probability weighting, in place of TMLE. G-computation
  has its own standard error here, where \pkg{ltmle} reports TMLE's.}
\item{variance.method}{\code{"ic"}, from influence values; \pkg{ltmle}'s default is \code{"tmle"}. Other values
  go to the command's \option{--variance}.}
\item{observation.weights, id}{Sampling weights and independent units: a value for each row.}
\item{person, trial}{For sequential trials: the identifier of each row's person, and the name of the baseline column
  that numbers the trials. Each row is then a person-trial, and the independent units are the people unless you give
  \code{id}.}
\item{split_on}{The baseline columns that may define subgroups, by name or position. By default, all.}
\item{by}{Prespecified variables, as in \code{c("sex", "age >= 65")}. The fit then also has the effects at their
  levels, with tests for interaction.}
\item{better, threshold}{Whether a \code{"lower"} or a \code{"higher"} outcome is better, and the benefit that
  treatment must exceed (by default 0). The fit then also has the value of the rule that treats those subgroups.}
\item{cuts}{Where numeric covariates may be cut; by default anywhere. \code{"round"} keeps to round numbers, and
  \code{list(age = c(50, 65, 75))} keeps the columns that it names to those thresholds.}
\item{randomised}{Whether the first treatment was assigned at random. With \code{method = "crossfit"} the search
  is then the one for trials, which has more power in a small one.}
\item{estimation, validation}{A share of all rows (by default 0.4), then a share of the rest (0.2). With
  \code{method = "crossfit"}, \code{estimation = "all"} lets every row both find and estimate.}
\item{method}{\code{"paper"} (the default) fits \pkg{ltmle}'s models in every node. \code{"crossfit"} fits flexible,
  penalised models once, and is better for real records.}
\item{min_split, min_leaf}{The building rows that a node needs to be split, and that each child needs.
  By default \code{"auto"}.}
\item{min_followers, min_validation_followers}{The followers of each regime that each child needs among the
  building rows, and among the validation rows. By default \code{"auto"}.}
\item{min_events}{For a 0/1 outcome, the events and non-events that those followers need. By default 5.}
\item{max_depth}{The most splits from the root to a leaf. By default 10.}
\item{search}{\code{"screen"} (the default) or \code{"exhaustive"}.}
\item{selection}{\code{"validation"} (the default) or \code{"test"} (the default of \code{"crossfit"}).}
\item{penalty}{What each split must earn on the validation rows. By default \code{qchisq(0.95, 1)}.}
\item{alpha}{With \code{"test"}, the accepted chance of finding subgroups where there are none. By default 0.05.}
\item{history}{Limit the models' default terms to the baseline and this many of the latest periods.}
\item{bootstrap}{A number of bootstrap draws for the intervals. By default none.}
\item{seed}{Decides all that is random; by default 0. \code{set.seed} has no effect.}
\item{n_jobs}{Workers; -1 uses every core. By default 1.}
\item{out}{A folder in which to keep \file{report.html}, \file{overall.csv}, \file{subgroups.csv} and
  \file{result.json}.}
\item{command}{The name or path of the command.}
}
\details{
The data are written to R's temporary directory for the length of the call. The command's refusals become
errors, and its warnings become warnings. Messages count rows from 1.
}
\value{
A list of class \code{"sdld"}, which holds no person's values.
\item{overall}{The effect for everyone, from all rows: each regime's mean, their difference, and for a binary or
  survival outcome the risk ratio and the odds ratio. Restricted means and a competing event have further rows.}
\item{events}{For a binary or survival outcome, the events in all rows; or \code{NULL}.}
\item{size}{Only with \code{trial}: the person-trials in \code{n}, and the people in \code{n_people}. In the other
  tables too, each count of person-trials is followed by its people.}
\item{cautions}{The reasons to doubt it, which are also warnings; or \code{NULL}.}
\item{subgroups}{A row a leaf: its number, rule, size, followers, effect, standard error, 95\% interval and
  p-value on the estimation rows. \code{note} says why numbers are absent or not to be trusted. The
  standard error of a ratio is that of its logarithm. For a binary or survival outcome, further columns give the
  events, both risks, and their difference and ratio, and the same for a competing event. \code{risk_note} says
  which of those are in doubt.}
\item{nodes}{The same for every node, with each regime's mean. The root is 1, and node k has
  the children 2k and 2k + 1.}
\item{splits}{A row a split, described on the building rows. Values below \code{cut} go left. If any split places
  missing values, \code{missing} has their side. A split with no cut and no levels is on missingness itself.
  \code{cut_low} and \code{cut_high} are the ends of the range of cuts that the data do not rule out, at 95\%.}
\item{prespecified, policy}{The tables for \code{by} and \code{better}, or \code{NULL}.}
\item{detectable}{The difference in effect between two halves of the people, or the ratio of their risk ratios, that
  the search had 80\% power to find. It is \code{Inf} if the outcome's range allows none so large, and \code{NA} if
  no split was allowed.}
\item{split_levels}{For each split of a factor, the side of each level.}
\item{partition}{The part that each row played, or \code{NA} for a row outside the overlap population.}
\item{estimand}{The outcome columns and their type, any competing events and times, the treatment's labels,
  and the call of each regime that starts treatment.}
\item{settings}{The options, with \code{"auto"} resolved.}
\item{tables}{The report's tables by name, with their cells as text, as a journal would print them.}
\item{pruning, comparisons, trajectories, truncation, heterogeneity}{As in the Python package.}
\item{brief, summary}{The lines that \code{print} and \code{summary} show.}
\item{sdld_version}{The command's version.}
}
\seealso{\code{\link{predict.sdld}} for the methods.}
\examples{
set.seed(1)
n <- 2000
people <- data.frame(age = runif(n, 20, 80), sex = sample(c("female", "male"), n, TRUE))
people$A <- rbinom(n, 1, plogis((people$age - 50) / 30))
people$Y <- people$age / 20 + 2 * people$A * (people$sex == "female") + rnorm(n)

if (nzchar(Sys.which(getOption("sdld.command", "sdld")))) {
  fit <- sdld(people, Anodes = "A", Ynodes = "Y", abar = list(1, 0))
  print(fit)
  plot(fit)
  predict(fit, people[1:3, ])
}
}
