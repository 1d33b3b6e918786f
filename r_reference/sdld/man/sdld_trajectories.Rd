\name{sdld_trajectories}
\alias{sdld_trajectories}
\title{Follow the Effects over Time}
\description{
Estimate the mean outcome under each regime, and the effect, at the time of every outcome column.
}% Generated.
\usage{
sdld_trajectories(study, abar = NULL, rule = NULL, contrast = NULL, population = NULL,
  method = NULL, by = NULL, monotone = FALSE, simultaneous = FALSE, bootstrap = 0,
  seed = 0, n_jobs = 1, client = NULL, checkpoint = NULL, progress = NULL,
  curve_times = NULL, Yrange = NULL, stratify = FALSE, Qform = NULL, gform = NULL,
  history = NULL, gbounds = c(0.01, 1), deterministic.g.function = NULL, folds = 5,
  interactions = TRUE, repeats = NULL, variance.method = "ic", gcomp = FALSE,
  iptw.only = FALSE)
}% Generated.
\arguments{
\item{study}{What \code{\link{sdld_prepare}} or \code{\link{sdld_study}} returned.}
\item{abar}{As for \code{\link{sdld_estimate}}. If you give \code{by}, the regimes and the estimator are by default that
  fit's. Any argument of the estimator that you give replaces its estimator as a whole.}
\item{rule, Yrange, stratify, Qform, gform, history, gbounds, deterministic.g.function, folds, interactions, repeats,
  variance.method, gcomp, iptw.only}{As for \code{\link{sdld_estimate}}.}
\item{contrast, population, method}{As for \code{\link{sdld_estimate}}. By default, always treated is compared with
  never treated by the paper's TMLE. If you give \code{by}, the defaults are what that result used.}
\item{by}{A result of \code{\link{sdld}} on this study. A trajectory is estimated for each of its nodes, from the
  estimation rows.}
\item{monotone}{For a survival outcome, replace each cumulative incidence curve with the nearest one that never
  decreases (its isotonic regression).}
\item{simultaneous}{Add the columns band_low and band_high, a simultaneous 95\% confidence band that covers all the
  times of a curve at once.}
\item{bootstrap, seed, n_jobs, client, checkpoint, progress, curve_times}{As for \code{\link{sdld}}.}
}% Generated.
\value{
A data frame with a row for each \code{node} (1 is everyone), \code{outcome} column and \code{measure}. The measures are the
rows of \code{\link{sdld_estimate}}. The other columns give the periods so far, the \code{time} if the study has times, the
people who are \code{observed} then, the followers, and the estimate with its standard error, interval and p-value. A column
\code{note} says why a number is missing or unreliable.
}
\seealso{\code{plot(fit, kind = "curves")} draws them for a fit.}
\examples{
\dontrun{
curves <- sdld_trajectories(study, abar = list(1, 0), simultaneous = TRUE)
subset(curves, measure == "ATE")
}
}
