\name{sdld_prespecified}
\alias{sdld_prespecified}
\title{Prespecified Subgroups, with Tests for Interaction}
\description{
Estimate the effect at each level of some baseline variables, and test each variable for interaction.

Each variable divides all rows, so the subgroups of different variables overlap. A level's effect is the one that
\code{\link{sdld_evaluate}} with \code{estimation = "all"} gives. \strong{The intervals and tests are valid only if you
chose the variables and their cut points before you saw the outcomes.}

\code{plot} draws the forest plot. \code{as.data.frame} gives a row for each level, with the columns variable, level, n,
estimate, std_error, ci_low, ci_high, p_interaction and p_adjusted (by Holm's method, over the variables). The level's
own p_value, means and counts follow, then \code{tested}, which says whether the test compares that level, and a note.
}% Generated.
\usage{
sdld_prespecified(study, by, abar = NULL, rule = NULL, contrast = "difference",
  population = "everyone", method = "paper", bootstrap = 0, seed = 0, n_jobs = 1,
  client = NULL, checkpoint = NULL, progress = NULL, Yrange = NULL, stratify = FALSE,
  Qform = NULL, gform = NULL, history = NULL, gbounds = c(0.01, 1),
  deterministic.g.function = NULL, folds = 5, interactions = TRUE, repeats = NULL,
  variance.method = "ic", gcomp = FALSE, iptw.only = FALSE, min_cell = NULL)
}% Generated.
\arguments{
\item{study}{What \code{\link{sdld_prepare}} or \code{\link{sdld_study}} returned.}
\item{by}{The variables. Each is a baseline column with labels or with at most ten values, or a condition on baseline
  columns, written as for \code{\link{sdld_evaluate}} or \code{where}. People whose value is missing form a level of
  their own, and so do those with labels that fewer than five people have. The test leaves out those two levels.}
\item{abar, rule, contrast, population, method, Yrange, stratify, Qform, gform, history, gbounds,
  deterministic.g.function, folds, interactions, repeats, variance.method, gcomp, iptw.only}{As for
  \code{\link{sdld_estimate}}.}
\item{bootstrap, seed, n_jobs, client, checkpoint, progress}{As for \code{\link{sdld}}.}
\item{min_cell}{Let out no count below this, as \code{\link{sdld_suppressed}} does. The warnings still have exact
  counts.}
}% Generated.
\value{
A list of class \code{"sdld_prespecified"}.
\item{estimates}{The table described above.}
\item{overall}{The effect for everyone, as in \code{\link{sdld_estimate}}.}
\item{cautions}{The reasons to doubt it, which are also warnings; or \code{NULL}.}
\item{tables}{The report's tables by name, with their cells as text.}
}
\seealso{\code{\link{predict.sdld}} for the methods, and \code{\link{sdld_report}}.}
\examples{
\dontrun{
planned <- sdld_prespecified(study, by = c("sex", "age >= 65"))
plot(planned)
}
}
