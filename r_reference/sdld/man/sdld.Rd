\name{sdld}
\alias{sdld}
\title{Find Subgroups That Respond Differently to a Treatment Regime}
\description{
Find subgroups, defined by baseline covariates, that differ in the effect of one regime against another.

An interaction tree is grown and pruned on the building rows, and its size is chosen on the validation rows. The
subgroups' effects and confidence intervals come from the estimation rows alone, so they are honest. The overall effect
is estimated from all rows. If there is a reason to doubt an estimate, you get a warning, and the summary repeats it.
}% Generated.
\usage{
sdld(data, Anodes, Cnodes = NULL, Lnodes = NULL, Ynodes, survivalOutcome = NULL,
  Qform = NULL, gform = NULL, abar = NULL, rule = NULL, gbounds = c(0.01, 1),
  Yrange = NULL, deterministic.g.function = NULL, stratify = FALSE, SL.library = "glm",
  estimate.time = FALSE, gcomp = FALSE, iptw.only = FALSE, variance.method = "ic",
  observation.weights = NULL, id = NULL, split_on = NULL, estimation = NULL,
  validation = NULL, min_split = NULL, min_leaf = NULL, min_followers = NULL,
  min_validation_followers = NULL, min_events = NULL, max_depth = NULL, search = NULL,
  selection = NULL, penalty = NULL, alpha = NULL, history = NULL, bootstrap = NULL,
  seed = NULL, n_jobs = NULL, out = NULL, command = getOption("sdld.command", "sdld"),
  method = NULL, competing = NULL, times = NULL, missing = NULL, missing_outcome = NULL,
  contrast = NULL, labels = NULL, time_unit = NULL, population = NULL,
  interactions = NULL, repeats = NULL, cuts = NULL, randomised = NULL, imputations = NULL,
  by = NULL, better = NULL, threshold = NULL, person = NULL, trial = NULL, client = NULL,
  checkpoint = NULL, progress = NULL, curve_times = NULL, folds = NULL, min_cell = NULL)
}% Generated.
\arguments{
\item{data}{What \code{\link{sdld_prepare}} or \code{\link{sdld_study}} returned. Or, as for \pkg{ltmle}, a data frame
  with a row a person and its columns in time order: numbers, factors, logicals or text. That can also be the result of
  \code{mice::mice()}, or a list of completed data frames.}
\item{Anodes}{Only with a data frame: its treatment columns, by name or position. A treatment is 0/1, yes/no, or any
  number of labels.}
\item{Cnodes}{Its censoring columns, which hold \code{"censored"} and \code{"uncensored"}, or \strong{0 for censored and
  1 for still observed}.}
\item{Lnodes}{Its time-varying covariates. Columns before the first treatment or censoring column are baseline
  covariates.}
\item{Ynodes}{Its outcome columns.}
\item{survivalOutcome}{Whether an outcome of 1 ends follow-up. Required with several 0/1 outcomes.}
\item{Qform, abar, rule, gbounds, Yrange, deterministic.g.function, stratify, gcomp, iptw.only, variance.method,
  history, method, contrast, population, interactions, repeats, folds}{As for \code{\link{sdld_estimate}}.}
\item{gform}{As for \code{\link{sdld_estimate}}. With a data frame, known chances can also be a matrix, with a column
  for each of \code{Anodes} and \code{Cnodes} in time order.}
\item{SL.library}{Only \code{"glm"} is allowed. For flexible models, use \code{method = "crossfit"}.}
\item{estimate.time}{Has no effect. It is there so that a call of \code{ltmle} can be copied.}
\item{observation.weights}{Only with a data frame: a sampling weight for each row.}
\item{id}{Only with a data frame: the independent unit of each row.}
\item{split_on}{The baseline covariates that may define subgroups; by default all of them. The models still adjust for
  the others.}
\item{estimation, validation}{\code{estimation} is the share of all rows that is set aside to estimate the effects, and
  \code{validation} is the share of the rest that chooses the tree's size. Either can be a logical vector instead.
  Clusters are kept whole. With \code{estimation = 0} a tree is found, but its effects are not reported. With the method
  "crossfit", \code{estimation = "all"} uses every row both to find the subgroups and to estimate their effects, and the
  intervals are adjusted for the search.}
\item{min_split, min_leaf}{The smallest number of building rows in a node that is split, and in each of its children. If
  people have several rows, as in sequential trials, these limits and the next three count distinct people.}
\item{min_followers}{The smallest number of followers of each regime in a child. A follower is a person who adhered to
  the regime until their final outcome was known.}
\item{min_validation_followers}{The same minimum among the validation rows. A split with fewer followers adds nothing to
  the split complexity, but is still penalised. A child that is too small to fit its own models uses those of a larger
  node. If you set both this and \code{min_leaf}, as the paper's authors do, the models are refitted in every child,
  unless the two are the numbers that "auto" would choose. It has no effect with \code{selection = "test"}.}
\item{min_events}{For a binary or survival outcome, the smallest number of events, and of non-events, among each
  regime's followers in a child.}
\item{max_depth}{The largest number of splits between the root and a leaf.}
\item{search}{"exhaustive" refits the models in both children at every allowed cut point. "screen" ranks all cut points
  by using the node's influence values, and refits only the best few. A given split gets the same statistic either way.
  The method "crossfit" does not refit any model.}
\item{selection}{"validation" keeps the pruned tree with the highest split complexity on the validation rows. "test"
  grows the tree on the building and validation rows together, and splits a node only if a test finds effect
  modification. "test" is the default for the method "crossfit".}
\item{penalty}{The amount that is subtracted from the split complexity on the validation rows for each split. It is the
  paper's lambda.}
\item{alpha}{With \code{selection = "test"}, the significance level: the probability that you accept of finding
  subgroups when there are none.}
\item{bootstrap}{The number of bootstrap draws. If you give it, bootstrap intervals replace those from the influence
  function.}
\item{seed}{The random seed. It determines the division of the rows, the tests' random multipliers, the bootstrap draws
  and the folds for cross-fitting. \code{set.seed} has no effect.}
\item{n_jobs}{The number of threads that search large nodes, and of processes that run the bootstrap; -1 uses every
  core.}
\item{out}{A folder in which to keep \file{report.html}, \file{overall.csv}, \file{subgroups.csv}, \file{result.json}
  and \file{result.rds}.}
\item{command}{The name or path of the Python command, for this call alone; see \code{\link{install_sdld}}.}
\item{competing, times, missing, missing_outcome, labels, time_unit, randomised, imputations, trial}{Only with a data
  frame, and as for \code{\link{sdld_study}}.}
\item{cuts}{Where numeric covariates may be cut; by default between any two values. "round" keeps them to round numbers
  that suit their scales. \code{list(age = c(50, 65, 75))} keeps the covariates that it names to those thresholds. A
  value that equals the threshold goes right, as in "age >= 65".}
\item{by}{Variables as for \code{\link{sdld_prespecified}}. The fit then also has their table, as \code{prespecified}.}
\item{better, threshold}{As for \code{\link{sdld_policy}}. The fit then also has the value of that rule, as
  \code{policy}.}
\item{person}{Only with a data frame of sequential trials: the identifier of each row's person. The independent units
  are then the people, unless you give \code{id}.}
\item{client}{The address of a Dask scheduler, on which to run the bootstrap. The result never depends on the workers.}
\item{checkpoint}{A file in which finished bootstrap draws are saved, so that the same call can resume after an
  interruption.}
\item{progress}{Whether to show progress as messages. By default it is shown in an interactive session.}
\item{curve_times}{The times at which to estimate the curves, as outcome columns or as their \code{times}; by default
  all of them. The last is always included. Each takes a fit for each node, so a few make a long study much quicker.}
\item{min_cell}{Let out no count below this, as \code{\link{sdld_suppressed}} does. The warnings still have exact
  counts.}
}% Generated.
\details{
An argument that is \code{NULL} has Python's default, which is the one in the usage of \code{\link{sdld_landmarks}}.
For real records we recommend \code{method = "crossfit"}. The default is the published algorithm.
}
\value{
A list of class \code{"sdld"}, which holds no person's values.
\item{overall}{The effect for everyone, from all rows: each regime's mean, their difference, and for a binary or
  survival outcome the risk ratio and the odds ratio. Restricted means and a competing event have further rows.}
\item{events}{For a binary or survival outcome, the events in all rows; or \code{NULL}.}
\item{size}{The number of people, in \code{n}. With sequential trials that is of person-trials, and the people are in
  \code{n_people}. In the other tables too, each count of person-trials is then followed by its people.}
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
\item{partition}{The part that each row of the study played, or \code{NA} for a row outside the overlap population.}
\item{estimand}{The outcome columns and their type, any competing events and times, the treatment's labels,
  and the call of each regime that starts treatment.}
\item{settings}{The options, with \code{"auto"} resolved.}
\item{tables}{The report's tables by name, with their cells as text, as a journal would print them.}
\item{estimates}{The table that \code{coef}, \code{confint}, \code{as.data.frame} and \code{tidy} read. It is
  \code{subgroups}, unless the tree has no split: it then has the overall effect, from all rows.}
\item{heterogeneity}{The test for any heterogeneity at all, whose p-value allows for the search.}
\item{comparisons}{For each pair of leaves, the difference of their effects, with its interval and p-values. This is the
  evidence that two subgroups differ; one interval that excludes zero is not.}
\item{e_values}{For everyone and each leaf, the strength that an unmeasured confounder would need to explain the effect away.}
\item{trajectories}{As \code{\link{sdld_trajectories}} gives them for this fit.}
\item{diagnostics}{By node, as in \code{fit$diagnostics[["1"]]}: the tables \code{positivity}, \code{balance},
  \code{dropout} and \code{models}. \code{truncation} has every node's counts of truncated weights.}
\item{tree, initial_tree, pruning}{The leaves of the selected tree, the tree as it was grown, and the pruning sequence.}
\item{brief, summary}{The lines that \code{print} and \code{summary} show.}
\item{sdld_version}{The Python package's version.}
}
\seealso{\code{\link{predict.sdld}} for the methods, \code{\link{sdld_report}} for the report, and
\code{vignette("sdld")} for a whole analysis.}
\examples{
set.seed(1)
n <- 2000
people <- data.frame(age = runif(n, 20, 80), sex = sample(c("female", "male"), n, TRUE))
people$A <- rbinom(n, 1, plogis((people$age - 50) / 30))
people$Y <- people$age / 20 + 2 * people$A * (people$sex == "female") + rnorm(n)

\donttest{
tryCatch(sdld_not_installed = conditionMessage, {
  fit <- sdld(people, Anodes = "A", Ynodes = "Y", abar = list(1, 0))
  print(fit)
  plot(fit)
  predict(fit, people[1:3, ])
})
}
}
