# The targeting steps of the method "crossfit" by R's glm, given sdld's predictions. `regimes` is built in checking.py.

# One regime's mean in some rows, and their influence values.
target_regime <- function(regime, rows, weights) {
  last_seen <- regime$last_seen[rows]
  outcome <- regime$outcome[rows]
  response <- outcome
  residuals <- numeric(length(rows))
  for (block in rev(regime$blocks)) {
    follows <- last_seen >= block$position & regime$deviates[rows] >= block$position & weights > 0
    g <- pmin(pmax(block$g[rows], regime$bounds[1]), regime$bounds[2])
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
  estimate <- mean(weights * response)
  span <- diff(regime$limits)
  list(mean = regime$limits[1] + span * estimate, influence = span * weights * (residuals + response - estimate))
}

# A function of rows that gives both regimes' means and influence values, as measures.R takes it.
targeting_estimator <- function(regimes, weights) {
  function(rows) {
    fits <- lapply(unname(regimes), target_regime, rows, weights[rows] / mean(weights[rows]))
    list(means = vapply(fits, `[[`, 0, "mean"), influence = do.call(cbind, lapply(fits, `[[`, "influence")))
  }
}
