# Regimes that start treatment once. They hold text, which Python reads and R never evaluates.

assigned <- function(treatment) {
  if (!is.atomic(treatment) || length(treatment) != 1 || is.na(treatment)) {
    refuse("assigned takes one treatment, which is 1, 0 or a label.")
  }
  new_start("assigned", as_labels(treatment), list())
}

start_within <- function(periods, treatment = NULL) {
  if (!is.numeric(periods) || length(periods) != 1 || !is.finite(periods) || periods %% 1 != 0 || periods < 1) {
    refuse("periods must be a whole number, 1 or more.")
  }
  new_start("start_within", periods, list(treatment = treatment))
}

start_when <- function(condition, treatment = NULL, before = NULL) {
  written <- substitute(condition)
  operators <- c("<", "<=", ">", ">=", "==", "!=", "&", "|", "!", "%in%", "~")
  is_unquoted <- is.call(written) && deparse(written[[1]])[1] %in% operators
  if (is_unquoted || !length(condition) || !is.character(condition) || !all(vapply(condition, is_text, NA))) {
    refuse("start_when takes its condition as text in quotes, as in start_when(\"cd4 < 350\").")
  }
  new_start("start_when", condition, list(treatment = treatment, before = before))
}

new_start <- function(name, first, labels) {
  labels <- Filter(Negate(is.null), labels)
  for (argument in names(labels)) {
    given <- labels[[argument]]
    if (!is.atomic(given) || length(given) != 1 || is.na(given)) refuse(argument, " must be one label.")
  }
  structure(list(name = name, first = first, labels = vapply(labels, as_labels, "")), class = "sdld_start")
}

is_start <- function(regime) inherits(regime, "sdld_start")

print.sdld_start <- function(x, ...) {
  chkDots(...)
  quoted <- function(text) encodeString(text, quote = "\"")
  first <- if (is.numeric(x$first)) sprintf("%.0f", x$first) else quoted(x$first)
  if (length(first) > 1) first <- paste0("c(", toString(first), ")")
  writeLines(paste0(x$name, "(", toString(c(first, sprintf("%s = %s", names(x$labels), quoted(x$labels)))), ")"))
  invisible(x)
}
