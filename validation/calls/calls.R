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
    largest = largest_coefficient(fit$fit[c("g", "Q")])
  )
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
