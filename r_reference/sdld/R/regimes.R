# The two regimes, each as a label a treatment, a matrix of people by treatments, or a call in starting.R.

regimes <- function(data, abar, rule, periods) {
  if (!is.null(abar) && !is.null(rule)) refuse("Give abar or rule, not both.")
  if (!is.null(rule)) {
    return(lapply(pair(rule, "rule"), apply_rule, data, periods))
  }
  # The command has the default, since it must not stand for a choice where 0 and 1 are among several labels.
  if (is.null(abar)) return(list())
  lapply(pair(abar, "abar"), checked_regime, nrow(data), periods)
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
  if (is.factor(values) || is.character(values)) return(trimws(enc2utf8(as.character(values))))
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
  is_one_word <- (is.character(regime) || is.factor(regime)) && length(regime) == 1
  fits <- if (is_table) all(dim(regime) == c(people, periods)) else length(labels) == periods || is_one_word
  if (!fits) {
    refuse("Each regime in abar must be ", periods, " numbers or labels, one for each of Anodes; one label for ",
           "them all; a matrix of ", people, " rows and ", periods, " columns; assigned(), start_within() or start_when().")
  }
  if (is_table) return(matrix(labels, people, periods))
  if (anyNA(labels) || !all(nzchar(labels))) {
    refuse("A regime in abar must give 0 or 1, or a label, for each of Anodes. To leave one as observed, give \"natural\".")
  }
  labels
}

apply_rule <- function(rule, data, periods) {
  if (!is.function(rule)) refuse("Each entry of rule must be a function of one row of data.")
  prescribed <- function(row) {
    values <- rule(data[row, , drop = FALSE])
    if (length(unlist(values)) != periods) {
      refuse("A rule must return ", periods, " numbers or labels, one for each of Anodes; for row ", row, " it did not.")
    }
    as_labels(values)
  }
  matrix(vapply(seq_len(nrow(data)), prescribed, character(periods)), ncol = periods, byrow = TRUE)
}

add_regimes <- function(request, regimes, nodes) {
  labels <- unique(as_labels(lapply(request$columns[nodes$A], unique)))
  request$options$keep_labels <- TRUE
  for (name in names(regimes)) {
    regime <- regimes[[name]]
    if (is_start(regime)) {
      # The escapes of a string in TOML are also those that the command reads in a call.
      request$options[[name]] <- start_call(regime, toml_string, c("[", "]"))
    } else if (is.matrix(regime)) {
      entries <- character()
      for (period in seq_len(ncol(regime))) {
        request <- add_column(request, paste0("abar.", name, ".", period), factor(regime[, period]))
        entries <- c(entries, request$added)
      }
      request$options[[name]] <- I(entries)
    } else {
      request$options[[name]] <- I(as_entries(regime, labels, names(request$columns)))
    }
  }
  request
}

# The command would take a word that is no label for the column of that name.
as_entries <- function(regime, labels, columns) {
  if (length(odd <- intersect(setdiff(regime, c(labels, "0", "1", "natural")), trimws(columns)))) {
    refuse("abar has ", listing(odd), ", which is a column of data and not one of the treatment's labels. ",
           "For a regime from columns, give them as a matrix or a data frame.")
  }
  replace(regime, regime == "natural", "natural()")
}
