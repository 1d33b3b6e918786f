# The two regimes, each as a value a treatment or as a matrix of people by treatments.

regimes <- function(data, abar, rule, periods) {
  if (!is.null(abar) && !is.null(rule)) refuse("Give abar or rule, not both.")
  if (!is.null(rule)) {
    return(lapply(pair(rule, "rule"), apply_rule, data, periods))
  }
  if (is.null(abar)) abar <- list(rep(1, periods), rep(0, periods))
  lapply(pair(abar, "abar"), checked_regime, nrow(data), periods)
}

pair <- function(given, argument) {
  if (!is.list(given) || is.data.frame(given) || length(given) != 2) {
    refuse("Subgroups differ in a contrast, so ", argument, " must be a list of two: list(treatment = , control = ).")
  }
  if (identical(names(given)[1], "control") || any(names(given)[2] %in% c("treatment", "treated"))) {
    refuse("The second entry of ", argument, " is subtracted from the first, whatever their names. ",
           "Put treatment first.")
  }
  stats::setNames(given, c("treated", "control"))
}

checked_regime <- function(regime, people, periods) {
  if (is.data.frame(regime)) regime <- as.matrix(regime)
  fits <- if (is.matrix(regime)) all(dim(regime) == c(people, periods)) else length(regime) == periods
  if (!fits || !(is.numeric(regime) || is.logical(regime))) {
    refuse("Each regime in abar must be ", periods, " numbers, one for each of Anodes, or a matrix of ",
           people, " rows and ", periods, " columns.")
  }
  if (!all(regime %in% c(0, 1, if (is.matrix(regime)) NA))) refuse("A regime in abar must give 0 or 1.")
  regime
}

apply_rule <- function(rule, data, periods) {
  if (!is.function(rule)) refuse("Each entry of rule must be a function of one row of data.")
  prescribed <- function(row) {
    values <- unlist(rule(data[row, , drop = FALSE]))
    if (length(values) != periods || !(is.numeric(values) || is.logical(values))) {
      refuse("A rule must return ", periods, " numbers, one for each of Anodes; for row ", row, " it did not.")
    }
    as.double(values)
  }
  matrix(vapply(seq_len(nrow(data)), prescribed, numeric(periods)), ncol = periods, byrow = TRUE)
}

add_regimes <- function(request, regimes) {
  for (name in names(regimes)) {
    regime <- regimes[[name]]
    entries <- character()
    if (is.matrix(regime)) {
      for (period in seq_len(ncol(regime))) {
        request <- add_column(request, paste0("abar.", name, ".", period), as.double(regime[, period]))
        entries <- c(entries, request$added)
      }
    } else {
      entries <- as.character(as.integer(regime))
    }
    request$options[[name]] <- I(entries)
  }
  request
}
