\name{sdld_forest}
\alias{sdld_forest}
\title{Predict Each Person's Effect}
\description{
Predict each person's treatment effect from their baseline covariates, with a confidence interval.

The estimand is the conditional average treatment effect (CATE) of one regime against another. The forest is grown on
doubly robust scores from all rows, and is tuned out of bag. To check its predictions, a second forest is grown in the
same way without the estimation rows, and is then tested on those rows.
}% Generated.
\usage{
sdld_forest(study, abar = NULL, rule = NULL, contrast = "difference",
  population = "everyone", method = "crossfit", split_on = NULL, estimation = 0.4,
  n_trees = 320, seed = 0, n_jobs = 1, client = NULL, checkpoint = NULL, progress = NULL,
  Yrange = NULL, stratify = FALSE, Qform = NULL, gform = NULL, history = NULL,
  gbounds = c(0.01, 1), deterministic.g.function = NULL, folds = 5, interactions = TRUE,
  repeats = NULL, variance.method = "ic", gcomp = FALSE, iptw.only = FALSE,
  subgroups = NULL, better = NULL, threshold = NULL, min_cell = NULL)
}% Generated.
\arguments{
\item{study}{What \code{\link{sdld_prepare}} or \code{\link{sdld_study}} returned.}
\item{abar, rule, contrast, population, Yrange, stratify, Qform, gform, history, gbounds, deterministic.g.function,
  folds, interactions, repeats, variance.method, gcomp, iptw.only}{As for \code{\link{sdld_estimate}}.}
\item{method}{"crossfit" is the only method available.}
\item{split_on}{The baseline covariates that the predictions may depend on; by default all of them. The models still
  adjust for the others.}
\item{estimation}{The share of rows that is held out for the tests, or a logical vector. Pass 0 to skip the tests. With
  the same seed, these are the estimation rows of \code{\link{sdld}}.}
\item{n_trees}{The number of trees, which is rounded up to a multiple of 8. With more trees, the predictions depend less
  on the seed.}
\item{seed, client, progress}{As for \code{\link{sdld}}.}
\item{n_jobs}{The number of processes that grow the trees; -1 uses every core.}
\item{checkpoint}{A file in which finished trees are saved, so that the same call can resume after an interruption.}
\item{subgroups}{A fit or some rules, as for \code{\link{sdld_evaluate}}. The summary and the report then say whether
  those subgroups capture the effect modification that the forest finds.}
\item{better, threshold}{As for \code{\link{sdld_policy}}. A threshold other than 0 must be given here, while the forest
  still has its held-out people.}
\item{min_cell}{Let out no count below this, as \code{\link{sdld_suppressed}} does. The warnings still have exact
  counts.}
}% Generated.
\value{
A list of class \code{"sdld_forest"}.
\item{predictions}{For each of the study's people, their identifier, their \code{row} in its table, and the effect predicted by the trees that left them out, with its interval.
  \code{predict(forest)} returns these. Always use them for those people, who would otherwise count as new.}
\item{calibration, quantiles, rate, toc}{The checks on the held-out rows: the slope of their effects on their predictions,
  the effect in each fifth of the predictions, the rank-weighted average effects, and their curve.}
\item{importance}{Roughly, the variance of the effect that the forest no longer predicts without each covariate.}
\item{effect_along}{For each covariate, the predicted and the estimated effect in groups of its values.}
\item{captured}{With \code{subgroups}: the share of the predictions' variance that lies between them, and a test of the rest.}
\item{policy}{With \code{better}: the value of the rule.}
\item{estimates, overall}{The effect for everyone, as in \code{\link{sdld_estimate}}.}
\item{settings}{The options, and the parameters that the forest chose.}
\item{cautions}{The reasons to doubt it, which are also warnings; or \code{NULL}.}
\item{tables}{The report's tables by name, with their cells as text.}
}
\seealso{\code{\link{predict.sdld}} for the methods, and \code{\link{sdld_report}}.}
\examples{
\dontrun{
forest <- sdld_forest(study, abar = list(1, 0), subgroups = fit)
plot(forest, kind = "along", covariate = "age")
head(predict(forest))
}
}
