# One call of ltmle or ltmleMSM, and everything in its result that sdld also reports.
# `sources` holds the arguments that are R code, such as functions.
answer <- function(name, data, arguments, sources) {
  library(splines)
  data[] <- lapply(data, function(x) if (is.character(x)) factor(x) else x)
  code <- lapply(sources, function(text) eval(str2lang(text), list(data = data), asNamespace("ltmle")))
  if (is.list(arguments$Qform)) arguments$Qform <- unlist(arguments$Qform)
  if (!is.null(arguments$measures)) dimnames(arguments$summary.measures) <- list(NULL, arguments$measures, NULL)
  arguments$measures <- NULL
  arguments$estimate.time <- isTRUE(arguments$estimate.time)
  set.seed(1)
  fit <- suppressMessages(
    do.call(getExportedValue("ltmle", name), c(list(data), arguments, code))
  )
  estimators <- c(if (!isTRUE(arguments$iptw.only)) if (fit$gcomp) "gcomp" else "tmle", "iptw")
  tables <- sapply(estimators, function(each) table_of(summary(fit, each)), simplify = FALSE)
  influence <- switch(class(fit), ltmle = fit$IC[[1]], ltmleMSM = fit$IC)
  list(
    tables = tables,
    rows = rownames(tables[[1]]),
    cum_g = fit$cum.g + 0,
    cum_g_used = if (length(estimators) > 1 && !fit$gcomp) fit$cum.g.used + 0,
    Qstar = if (length(estimators) > 1) fit$Qstar,
    IC = if (length(estimators) > 1) influence,
    inside = inside(fit),
    largest = largest_coefficient(fit$fit[c("g", "Q")])
  )
}

# The robust variance, the targeting steps and the working model's own fit, each as one vector.
inside <- function(fit) {
  variance <- fit$variance.estimate
  if (inherits(fit, "ltmleEffectMeasures") && length(variance)) {
    # sdld has that of the two means.
    terms <- rbind(c(1, 1), c(1, 0))
    slopes <- dlogis(drop(terms %*% fit$beta)) * terms
    variance <- slopes %*% variance %*% t(slopes)
  }
  errors <- function(model) sqrt(diag(vcov(model)))
  steps <- Filter(is.list, fit$fit$Qstar)
  parts <- list(
    variance_estimate = variance,
    targeting = lapply(steps, function(step) if (inherits(step, "glm")) coef(step) else step$par),
    targeting_errors = lapply(steps, function(step) if (inherits(step, "glm")) errors(step) else step$par * NA),
    msm = coef(fit$msm),
    msm_errors = if (!is.null(fit$msm)) errors(fit$msm),
    msm_fitted = tail(fitted(fit$msm), 3)
  )
  Filter(length, lapply(parts, function(part) as.numeric(unlist(part))))
}

table_of <- function(summarised) {
  if (!is.null(summarised$cmat)) return(summarised$cmat)
  rows <- if (is.null(summarised$treatment)) summarised$effect.measures else summarised["treatment"]
  t(sapply(rows, function(x) as.numeric(c(x$estimate, x$std.dev, x$CI, x$pvalue))))
}

largest_coefficient <- function(x) {
  if (is.matrix(x)) return(max(abs(x[, 1])))
  if (is.list(x)) max(0, unlist(lapply(x, largest_coefficient))) else 0
}

# The columns that R makes of a formula's right-hand side.
model_columns <- function(data, right) {
  model.matrix(as.formula(paste("~", right), asNamespace("splines")), data)
}
