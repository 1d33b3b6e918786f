# Watch ltmle's fits, and on request shorten the steps of those that diverge. Python calls these in pairs.

originals <- mget(c("ltmle.glm.fit", "FixScoreEquation"), asNamespace("ltmle"))
seen <- new.env()

watch <- function(shorten) {
  seen$minimised <- FALSE
  utils::assignInNamespace("FixScoreEquation", function(...) {
    seen$minimised <- TRUE
    originals$FixScoreEquation(...)
  }, "ltmle")
  if (shorten) utils::assignInNamespace("ltmle.glm.fit", with_shorter_steps, "ltmle")
}

# Returns whether any targeting step fell back on ltmle's minimiser.
unwatch <- function() {
  for (name in names(originals)) utils::assignInNamespace(name, originals[[name]], "ltmle")
  seen$minimised
}

with_shorter_steps <- function(x, y, weights, family, ...) {
  fit <- originals$ltmle.glm.fit(x = x, y = y, weights = weights, family = family, ...)
  if (max(abs(fit$coefficients), na.rm = TRUE) < 1e10) return(fit)
  one_step <- function(x, start) {
    suppressWarnings(stats::glm.fit(x, y, weights, start, family = family, control = list(maxit = 1)))
  }
  fit <- structure(one_step(x, NULL), class = class(fit))
  kept <- !is.na(fit$coefficients)
  x <- x[, kept, drop = FALSE]
  deviance <- function(beta) sum(family$dev.resids(y, family$linkinv(drop(x %*% beta)), weights))
  beta <- fit$coefficients[kept]
  for (iteration in 2:100) {
    before <- deviance(beta)
    step <- one_step(x, beta)$coefficients - beta
    while (deviance(beta + step) >= before + 1e-8 * (before + 0.1)) step <- step / 2
    beta <- beta + step
    if (abs(deviance(beta) - before) < 1e-8 * (deviance(beta) + 0.1)) break
  }
  fit$coefficients[kept] <- beta
  fit
}
