# The method "crossfit" in base R, from its predictions to its estimates and scores. Source tree.R first.
# README.md has the interface, and docs/crossfit.md and docs/populations.md have the definitions.


# Estimates ------------------------------------------------------------------------------------

# One regime's mean in some rows, and their influence values. Backwards through the blocks, glm shifts the logits
# until the followers' weighted residuals sum to 0.
target_regime <- function(regime, rows, weights, population) {
  last_seen <- regime$last_seen[rows]
  outcome <- regime$outcome[rows]
  response <- outcome
  residuals <- numeric(length(rows))
  for (block in rev(regime$blocks)) {
    follows <- last_seen >= block$position & regime$deviates[rows] >= block$position & weights > 0
    g <- pmax(pmin(block$g[rows], regime$bounds[2]) / population$chance, regime$bounds[1])
    offset <- block$logits[rows]
    shift <- 0
    if (any(follows)) {
      shift <- suppressWarnings(stats::glm.fit(
        matrix(1, sum(follows)), response[follows], (weights / g)[follows], start = 0, offset = offset[follows],
        family = stats::quasibinomial(), control = list(epsilon = 1e-12, maxit = 100)
      ))$coefficients
    }
    # Whoever has left the risk set keeps their own outcome.
    prediction <- ifelse(last_seen >= block$history_ends, stats::plogis(offset + shift), outcome)
    residuals[follows] <- residuals[follows] + ((response - prediction) / g)[follows]
    response <- prediction
  }
  estimate <- stats::weighted.mean(response, weights * population$is_member)
  influence <- weights * (residuals + population$is_member * (response - estimate)) / population$share
  span <- diff(regime$limits)
  list(mean = regime$limits[1] + span * estimate, influence = span * influence)
}

# An estimator, as tree.R takes it, whose fits also have each row's `tilt`. The effects are those in everyone or,
# given `treated`, in those who kept to the first regime at its `position`, of which each person had its `chance`.
targeting_estimator <- function(regimes, weights, treated = NULL) {
  function(rows) {
    weights <- weights[rows] / mean(weights[rows])
    population <- list(is_member = TRUE, chance = 1, share = 1)
    if (!is.null(treated)) {
      is_member <- regimes[[1]]$last_seen[rows] >= treated$position & regimes[[1]]$deviates[rows] > treated$position
      population <- list(is_member = is_member, chance = treated$chance[rows], share = mean(weights * is_member))
    }
    fits <- lapply(unname(regimes), target_regime, rows, weights, population)
    list(
      means = vapply(fits, `[[`, 0, "mean"), influence = do.call(cbind, lapply(fits, `[[`, "influence")),
      span = diff(regimes[[1]]$limits), tilt = population$chance / population$share
    )
  }
}


# The overlap population -----------------------------------------------------------------------

# Whether each person had a real chance at every step. A step has everyone's `chances`, the `rows` that reached it
# on the regime, and for each of those whether it `follows` the regime there.
in_overlap <- function(steps, n) {
  is_member <- rep(TRUE, n)
  for (step in steps) {
    least <- max(min(0.05, mean(step$follows) / 4), gap_edge(step$chances[step$rows], step$follows))
    is_member <- is_member & step$chances >= least
  }
  is_member
}

# The highest chance of a follower below which hardly anyone follows, though the model expects many to; or 0.
gap_edge <- function(chances, follows) {
  sorted <- order(chances)
  chances <- chances[sorted]
  follows <- follows[sorted]
  people <- match(chances, chances) - 1 # Those with a lower chance.
  observed <- c(0, cumsum(follows))[people + 1]
  expected <- c(0, cumsum(chances))[people + 1]
  is_gap <- observed < min(0.025, mean(follows) / 10) * people & expected >= 2 * observed + 8
  max(0, chances[follows & is_gap])
}


# Scores ---------------------------------------------------------------------------------------

# An estimator for any part of the `discovery` rows, which fits nothing: each mean is the weighted mean of that
# regime's doubly robust scores. Its fits also have the rows' `weights` (sampling times precision), and their `mass`
# (those times the tilt). `stays` marks who is still at risk in the last period, if events end follow-up.
score_estimator <- function(cohort, targeting, discovery, precision = 1, stays = NULL) {
  whole <- targeting(discovery)
  weights <- precision * cohort$weights[discovery] / mean(cohort$weights[discovery])
  mass <- weights * whole$tilt
  # Scores times their mass, so that a row with none needs no care.
  scores <- outer(mass, whole$means) + precision * whole$influence
  function(rows) {
    has_followers <- function(rows) all(colSums(cohort$followers[rows, , drop = FALSE]) > 0)
    if (!has_followers(rows) || (any(stays[rows]) && !has_followers(rows[stays[rows]]))) return(NULL)
    own <- match(rows, discovery)
    means <- colSums(scores[own, , drop = FALSE]) / sum(mass[own])
    list(
      means = means, influence = (scores[own, , drop = FALSE] - outer(mass[own], means)) / mean(mass[own]),
      span = whole$span, weights = weights[own], mass = mass[own] / mean(mass[own])
    )
  }
}
