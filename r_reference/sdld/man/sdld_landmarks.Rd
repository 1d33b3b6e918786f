\name{sdld_landmarks}
\alias{sdld_landmarks}
\title{Find Subgroups Before Each Treatment}
\description{
Find, at each landmark, who benefits from following the treated regime from then on, given their history.

A landmark is a treatment time that serves as a new baseline for the people still at risk. This function runs
\code{\link{sdld}} on each landmark's people, and a person keeps the same part (building, validation or estimation) in
all of them. Each landmark has its own population and its own probability of finding false subgroups, and the trees
together are not an optimal dynamic regime. If a landmark cannot be analysed, you get a warning and the results of the
others.
}% Generated.
\usage{
sdld_landmarks(study, abar = NULL, rule = NULL, at = NULL, contrast = "difference",
  population = "everyone", method = "paper", bootstrap = 0, seed = 0, n_jobs = 1,
  client = NULL, checkpoint = NULL, progress = NULL, curve_times = NULL, split_on = NULL,
  cuts = NULL, estimation = 0.4, validation = 0.2, min_split = "auto", min_leaf = "auto",
  min_followers = "auto", min_validation_followers = "auto", min_events = 5,
  max_depth = 10, search = "screen", penalty = stats::qchisq(0.95, 1),
  selection = "validation", alpha = 0.05, Yrange = NULL, stratify = FALSE, Qform = NULL,
  gform = NULL, history = NULL, gbounds = c(0.01, 1), deterministic.g.function = NULL,
  folds = 5, interactions = TRUE, repeats = NULL, variance.method = "ic", gcomp = FALSE,
  iptw.only = FALSE, min_cell = NULL)
}% Generated.
\arguments{
\item{study}{What \code{\link{sdld_prepare}} or \code{\link{sdld_study}} returned.}
\item{abar}{As for \code{\link{sdld_estimate}}, and for the whole study. Each landmark uses the part of them that
  remains, and \code{\link{start_when}} and \code{\link{start_within}} begin afresh at each.}
\item{rule, Yrange, stratify, Qform, gform, history, gbounds, deterministic.g.function, folds, interactions, repeats,
  variance.method, gcomp, iptw.only}{As for \code{\link{sdld_estimate}}.}
\item{at}{The landmarks to analyse, as numbers of treatment columns counting from 0; by default all of them.}
\item{contrast, population, method, bootstrap, seed, n_jobs, client, checkpoint, progress, curve_times, split_on, cuts,
  estimation, validation, min_split, min_leaf, min_followers, min_validation_followers, min_events, max_depth, search,
  penalty, selection, alpha}{As for \code{\link{sdld}}. A logical vector needs a value for everyone in the whole study.
  \code{split_on} and \code{cuts} may name columns after baseline, and each is used from the first landmark at which it
  is known.}
\item{min_cell}{Let out no count below this, as \code{\link{sdld_suppressed}} does. The warnings still have exact
  counts.}
}% Generated.
\value{
A list of class \code{"sdld_landmarks"}.
\item{overall}{For each landmark, the effect in everyone who is then at risk.}
\item{subgroups, estimates}{The subgroups of all the landmarks together. In \code{estimates}, a landmark without a split has
  its overall effect.}
\item{results}{The fit of each landmark, by its number, as in \code{found$results[["0"]]}.}
\item{tables}{The report's tables by name, with their cells as text.}
}
\seealso{\code{\link{predict.sdld}} for the methods, and \code{\link{sdld_report}}.}
\examples{
\dontrun{
found <- sdld_landmarks(study, abar = list(1, 0), at = 0:2)
predict(found, current_patients)
}
}
