\name{sdld_evaluate}
\alias{sdld_evaluate}
\title{Estimate the Effects in Your Own Subgroups}
\description{
Estimate the effects in subgroups that you specify, and compute the statistics of their splits.

The tree is kept whole. Its split statistics and pruning sequence come from the building rows, the split complexities
from the validation rows, and the effects from the estimation rows.

\strong{The effects are honest only if the estimation rows played no part in choosing the subgroups}, and sdld cannot
check that. If you used some of this study's rows to choose them, pass the other rows as a logical vector in
\code{estimation}. The same applies to the split complexities and \code{validation}. If the subgroups were specified
before you saw the data, no rows need to be set aside, so pass \code{estimation = "all"}.
}% Generated.
\usage{
sdld_evaluate(study, subgroups, abar = NULL, rule = NULL, contrast = "difference",
  population = "everyone", method = "paper", estimation = 0.4, validation = 0.2,
  min_validation_followers = "auto", min_events = 5, penalty = stats::qchisq(0.95, 1),
  bootstrap = 0, seed = 0, n_jobs = 1, client = NULL, checkpoint = NULL, progress = NULL,
  curve_times = NULL, Yrange = NULL, stratify = FALSE, Qform = NULL, gform = NULL,
  history = NULL, gbounds = c(0.01, 1), deterministic.g.function = NULL, folds = 5,
  interactions = TRUE, repeats = NULL, variance.method = "ic", gcomp = FALSE,
  iptw.only = FALSE, min_cell = NULL)
}% Generated.
\arguments{
\item{study}{What \code{\link{sdld_prepare}} or \code{\link{sdld_study}} returned.}
\item{subgroups}{Another fit, whose tree is then used; or a rule for each subgroup. Write the rules as fits print them,
  as in \code{"age < 50 and sex = female"}, or as conditions in R's syntax, as in \code{"age >= 65 & site \%in\% c('a',
  'b')"}. They must not overlap, must cover everyone, and must form the leaves of a tree. If you give one rule, everyone
  else forms the other leaves.}
\item{abar, rule, contrast, population, method, Yrange, stratify, Qform, gform, history, gbounds,
  deterministic.g.function, folds, interactions, repeats, variance.method, gcomp, iptw.only}{As for
  \code{\link{sdld_estimate}}.}
\item{estimation}{As for \code{\link{sdld}}, or "all" to estimate the effects on every row. With "all" nothing is
  validated, and the fit's \code{comparisons} is the test for effect modification.}
\item{validation, min_validation_followers, min_events, penalty}{As for \code{\link{sdld}}. The two minimums determine
  which splits can be assessed on the validation rows.}
\item{bootstrap, seed, n_jobs, client, checkpoint, progress, curve_times}{As for \code{\link{sdld}}.}
\item{min_cell}{Let out no count below this, as \code{\link{sdld_suppressed}} does. The warnings still have exact
  counts.}
}% Generated.
\value{A fit of class \code{"sdld"}, as \code{\link{sdld}} describes.}
\examples{
\dontrun{
fit <- sdld_evaluate(study, c("sex = female", "sex = male"), estimation = "all")
fit$comparisons
}
}
