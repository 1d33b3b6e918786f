\name{sdld_stability}
\alias{sdld_stability}
\title{Repeat the Search on Other Divisions of the Rows}
\description{
Repeat the search for subgroups on many random divisions of the rows, and count the splits that it finds.
}% Generated.
\usage{
sdld_stability(study, abar = NULL, rule = NULL, repeats = 1000, contrast = "difference",
  population = "everyone", method = "paper", seed = 0, n_jobs = 1, client = NULL,
  checkpoint = NULL, progress = NULL, split_on = NULL, cuts = NULL, estimation = 0.4,
  validation = 0.2, min_split = "auto", min_leaf = "auto", min_followers = "auto",
  min_validation_followers = "auto", min_events = 5, max_depth = 10, search = "screen",
  penalty = stats::qchisq(0.95, 1), selection = "validation", alpha = 0.05, Yrange = NULL,
  stratify = FALSE, Qform = NULL, gform = NULL, history = NULL, gbounds = c(0.01, 1),
  deterministic.g.function = NULL, folds = 5, interactions = TRUE,
  crossfit_repeats = NULL, variance.method = "ic", gcomp = FALSE, iptw.only = FALSE)
}% Generated.
\arguments{
\item{study}{What \code{\link{sdld_prepare}} or \code{\link{sdld_study}} returned.}
\item{abar, rule, Yrange, stratify, Qform, gform, history, gbounds, deterministic.g.function, folds, interactions,
  variance.method, gcomp, iptw.only}{As for \code{\link{sdld_estimate}}.}
\item{repeats}{The number of random divisions.}
\item{contrast, population, method, seed}{As for \code{\link{sdld}}.}
\item{n_jobs, client, checkpoint, progress, split_on, cuts, estimation, validation, min_split, min_leaf, min_followers,
  min_validation_followers, min_events, max_depth, search, penalty, selection, alpha}{As for \code{\link{sdld}}.
  \code{bootstrap} does not apply.}
\item{crossfit_repeats}{What \code{repeats} is in \code{\link{sdld_estimate}}.}
}% Generated.
\value{
A list of class \code{"sdld_stability"}, which can be printed, plotted and added to a fit by \code{\link{sdld_including}}.
\item{sizes}{How many trees have each number of subgroups.}
\item{variables}{How often each covariate was split on, at the root and below it. \code{as.data.frame} gives this table.}
\item{cuts}{The quartiles of each numeric covariate's cut points.}
\item{splits}{Every split of every tree, with its seed.}
\item{failed}{The number of divisions in which no tree could be grown.}
}
\examples{
\dontrun{
sdld_stability(study, abar = list(1, 0), repeats = 100, n_jobs = 2)
}
}
