# The regimes, each as a label a treatment, a matrix of people by treatments, or a call in starting.R.

# Python has the default, since it must not stand for a choice where 0 and 1 are among several labels.
regimes <- function(tables, arguments, periods, may_be_one = FALSE) {
  abar <- arguments[["abar"]]
  rule <- arguments[["rule"]]
  if (!is.null(abar) && !is.null(rule)) refuse("Give abar or rule, not both.")
  if (is.null(abar) && is.null(rule)) return(list())
  each <- if (is.null(rule)) abar else rule
  is_one <- may_be_one && (!is.list(each) || is.data.frame(each) || is_start(each))
  each <- if (is_one) list(treated = each) else pair(each, if (is.null(rule)) "abar" else "rule")
  found <- lapply(each, function(regime) {
    if (is.null(rule)) return(checked_regime(regime, nrow(tables[[1]]), periods))
    in_each <- unique(lapply(tables, apply_rule, rule = regime, periods = periods))
    if (length(in_each) > 1) {
      refuse("rule reads an imputed value, so it differs between the imputations. Write it with start_when().")
    }
    in_each[[1]]
  })
  c(lapply(found, regime_call), if (is_one) list(control = python_call("nothing", list())))
}

regime_call <- function(regime) {
  if (is_start(regime)) return(python_call(regime$name, c(list(first = regime$first), as.list(regime$labels))))
  python_call("regime", list(labels = if (is.matrix(regime)) as.data.frame(regime, stringsAsFactors = TRUE) else unname(regime)))
}

pair <- function(given, argument) {
  if (!is.list(given) || is.data.frame(given) || is_start(given) || length(given) != 2) {
    refuse("Subgroups differ in a contrast, so ", argument, " must be a list of two: list(treatment = , control = ).")
  }
  if (identical(names(given)[1], "control") || any(names(given)[2] %in% c("treatment", "treated"))) {
    refuse("The second entry of ", argument, " is subtracted from the first, whatever their names. ",
           "Put treatment first.")
  }
  stats::setNames(given, c("treated", "control"))
}

# Treatments as text: a factor by its labels, and numbers exactly.
as_labels <- function(values) {
  if (is.list(values)) return(unlist(lapply(values, as_labels), use.names = FALSE))
  if (is.factor(values) || is.character(values)) return(trimws(as.character(values)))
  if (!is.numeric(values) && !is.logical(values)) {
    refuse("A regime gives numbers or labels, not values of class ", class(values)[1], ".")
  }
  values <- as.double(values) + 0 # Without the sign of a zero.
  short <- replace(sprintf("%.15g", values), is.na(values), NA)
  inexact <- which(as.double(short) != values)
  replace(short, inexact, sprintf("%.17g", values[inexact]))
}

checked_regime <- function(regime, people, periods) {
  if (is_start(regime)) return(regime)
  is_table <- is.matrix(regime) || is.data.frame(regime)
  labels <- as_labels(regime)
  fits <- if (is_table) all(dim(regime) == c(people, periods)) else length(labels) %in% c(1, periods)
  if (!fits) {
    refuse("Each regime in abar must be ", periods, " numbers or labels, one for each treatment column; one for ",
           "them all; a matrix of ", people, " rows and ", periods, " columns; assigned(), start_within() or start_when().")
  }
  if (is_table) return(matrix(labels, people, periods))
  if (anyNA(labels) || !all(nzchar(labels))) {
    refuse("A regime in abar must give 0 or 1, or a label, for each treatment column. To leave one as observed, give \"natural\".")
  }
  labels
}

apply_rule <- function(rule, data, periods) {
  if (!is.function(rule)) refuse("Each entry of rule must be a function of one row of data.")
  prescribed <- function(row) {
    values <- rule(data[row, , drop = FALSE])
    if (length(unlist(values)) != periods) {
      refuse("A rule must return ", periods, " numbers or labels, one for each treatment column; for row ", row, " it did not.")
    }
    as_labels(values)
  }
  matrix(vapply(seq_len(nrow(data)), prescribed, character(periods)), ncol = periods, byrow = TRUE)
}
