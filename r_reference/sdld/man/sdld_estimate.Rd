\name{sdld_estimate}
\alias{sdld_estimate}
\title{Estimate the Overall Effect}
\description{
Estimate the average treatment effect of one regime against another in the whole study.

The estimand is a contrast of two mean outcomes: that if everyone had followed \code{abar[[1]]}, and that if everyone
had followed \code{abar[[2]]}, in both cases without dropout. If there is a reason to doubt the estimate or its
confidence interval, you get a warning, and the summary repeats it.
}% Generated.
\usage{
sdld_estimate(study, abar = NULL, rule = NULL, contrast = "difference",
  population = "everyone", method = "paper", bootstrap = 0, seed = 0, n_jobs = 1,
  client = NULL, checkpoint = NULL, progress = NULL, Yrange = NULL, stratify = FALSE,
  Qform = NULL, gform = NULL, history = NULL, gbounds = c(0.01, 1),
  deterministic.g.function = NULL, folds = 5, interactions = TRUE, repeats = NULL,
  variance.method = "ic", gcomp = FALSE, iptw.only = FALSE, natural_course = NULL,
  min_cell = NULL)
}% Generated.
\arguments{
\item{study}{What \code{\link{sdld_prepare}} or \code{\link{sdld_study}} returned.}
\item{abar}{A list of two regimes; the second is the reference. Each is one treatment that is taken throughout; a vector
  with a treatment for each treatment column; a matrix or data frame with a row a person; or \code{\link{assigned}},
  \code{\link{start_within}} or \code{\link{start_when}}. A treatment is 0, 1, a label, or \code{"natural"} to leave it
  as observed. By default, always treated is compared with never treated; a treatment with labels has no default. For
  \code{sdld_estimate} alone, one regime that is not in a list gives the mean under it.}
\item{rule}{In place of \code{abar}, a list of two functions from one row of the wide table to its treatments. To mix a
  factor's values with text, return a \code{list}: \code{c} would turn them into their codes.}
\item{contrast}{The scale of the effect: "difference" for a difference in means or risks, "ratio" for a risk ratio, or
  "rmst" for the difference in restricted mean survival time, which needs the study's \code{times}.}
\item{population}{Whose effect is estimated: that of "everyone"; of the "treated", whose first treatment is that of the
  treated regime; or of the "overlap", who had a real chance of both regimes given their baseline covariates. The last
  two are remedies where positivity fails.}
\item{method}{"paper" fits the GLMs of the published algorithm, and gives the same numbers as R's ltmle. "crossfit" fits
  flexible, penalised models once, by cross-fitting, and is the better choice for real records.}
\item{bootstrap}{The number of bootstrap draws. If you give it, bootstrap intervals replace those from the influence
  function.}
\item{seed, n_jobs, client, checkpoint, progress}{As for \code{\link{sdld}}.}
\item{Yrange}{The outcome's possible range. Values outside it are truncated, with a warning. By default it is the
  observed range in the rows being fitted, or 0 to 1 if all their values lie within that.}
\item{stratify}{Fit each model only on the people who followed the regime, rather than on everyone at risk.}
\item{Qform}{Outcome regressions, as text or formulas, each named after its column, as in \code{c(Y = "Q.kplus1 ~ age *
  A")}. A model without a formula has the main effect of every earlier column. Earlier outcomes are in their own units
  here, where \pkg{ltmle} rescales them to [0, 1].}
\item{gform}{Treatment and censoring models, as text or formulas, as in \code{"A ~ age"}. Or the known chances of
  treatment and of staying observed, as a list by column with one number or a value for each person; for a treatment
  with labels, as in \code{list("arm[high]" = 0.25, "arm[none]" = 0.5)}.}
\item{history}{Limit the models' default terms to the baseline covariates and this number of the most recent periods.}
\item{gbounds}{The bounds at which g is truncated. g is the cumulative probability of following a regime and remaining
  uncensored. "adaptive" sets the lower bound to 5 / (sqrt(n) log n), where n is the number of rows being fitted. With
  the method "crossfit", the default lower bound is the smaller of 0.01 and the whole study's adaptive bound. In
  sequential trials, under either method, it is 0.02 times the share of person-trials that start treatment, and at most
  0.01.}
\item{deterministic.g.function}{\pkg{ltmle}'s \code{MaintainTreatment} (once treated, always treated) or
  \code{MaintainControl}, or that name as text.}
\item{folds}{The number of folds for cross-fitting. They are drawn with the analysis's \code{seed}.}
\item{interactions}{With the method "crossfit", whether the models take in interactions between covariates where the
  data show some. FALSE gives the additive models, and the numbers, of version 0.1.0.}
\item{repeats}{With the method "crossfit", the number of cross-fits, on different folds, whose predictions are averaged
  so that the answer depends less on the seed. By default it is 1,500 divided by the number of people, rounded up and at
  most 10; or 1 with \code{interactions = FALSE}.}
\item{variance.method}{"ic" computes standard errors from the influence function, which underestimates them when
  positivity nearly fails. "tmle" and "iptw" also estimate the variance as a mean under the regime (Tran et al. 2023),
  by TMLE or by weighting, and report the larger standard error. These two need a binary or survival outcome and regimes
  that set a yes/no treatment. They cannot be used with clusters, a competing event, \code{stratify} or the method
  "crossfit".}
\item{gcomp, iptw.only}{Use g-computation, or inverse probability weighting, in place of TMLE. G-computation has its own
  standard error here, where \pkg{ltmle} reports TMLE's. For weighting, \code{variance.method} can be
  \code{"sandwich"}.}
\item{natural_course}{\code{TRUE} adds the table \code{natural_course}, which sets the observed outcome beside its
  estimate with treatment left as observed. A large difference is a reason to check the censoring models.}
\item{min_cell}{Let out no count below this, as \code{\link{sdld_suppressed}} does. The warnings still have exact
  counts.}
}% Generated.
\details{The estimator is longitudinal TMLE, unless \code{gcomp} or \code{iptw.only} is set.}
\value{
A list of class \code{"sdld_effect"}. Unlike a fit of \code{\link{sdld}}, it has a few numbers for each person.
\item{estimates, overall}{The rows \code{treatment} and \code{control} are the means under the two regimes, and \code{ATE}
  is their difference. A binary or survival outcome adds \code{RR} and \code{OR}, whose standard errors are those of their
  logarithms. A restricted mean and a competing event add further rows.}
\item{followers, events}{How many people followed each regime, and their events.}
\item{diagnostics, truncation}{The tables \code{positivity}, \code{balance}, \code{dropout} and \code{models}, and the
  counts of truncated weights.}
\item{terms, coefficients}{Those of each model, on the logit scale.}
\item{influence, g, g_unbounded}{Each person's influence values, and their cumulative probability of following each regime,
  with and without truncation. They are \code{NULL} with multiple imputation or \code{min_cell}.}
\item{cautions}{The reasons to doubt it, which are also warnings; or \code{NULL}.}
\item{tables}{The report's tables by name, with their cells as text.}
}
\seealso{\code{\link{predict.sdld}} for the methods, and \code{\link{sdld_report}}.}
\examples{
\dontrun{
effect <- sdld_estimate(study, abar = list(1, 0), method = "crossfit")
confint(effect, "ATE")
}
}
