# Repeating what Python's prepare() did to the records. A result that Python saved has the tables in `conversions`.

# The `needed` columns as the study had them. Values that are not `raw` stay as they are.
as_prepared <- function(newdata, needed, conversions, raw) {
  if (!is.null(raw) && !isTRUE(raw) && !isFALSE(raw)) refuse("raw must be TRUE or FALSE.")
  if (isTRUE(raw) && is.null(conversions)) {
    refuse("raw = TRUE repeats what Python's prepare() did to the records, but this fit has no record of that. ",
           "If your values are as in the study's own table, pass raw = FALSE.")
  }
  columns <- conversions$columns
  if (isTRUE(raw)) newdata <- with_study_names(newdata, needed, columns)
  given <- newdata
  for (name in intersect(intersect(needed, columns$column), names(given))) {
    row <- match(name, columns$column)
    if (!isTRUE(raw)) {
      warn_of_raw_values(given[[name]], name, conversions, is.null(raw))
      next
    }
    values <- converted(given[[name]], name, conversions)
    earlier <- columns$column[columns$variable == columns$variable[row] & seq_along(columns$column) < row]
    for (window in if (columns$is_carried[row]) rev(intersect(earlier, names(given)))) {
      values[is.na(values)] <- converted(given[[window]], window, conversions)[is.na(values)]
    }
    newdata[[name]] <- if (columns$gaps[row] %in% "level") replace(values, is.na(values), "missing") else values
  }
  newdata
}

# A variable stands for its column if it has only one, as load does for load_0.
with_study_names <- function(newdata, needed, columns) {
  for (variable in setdiff(intersect(columns$variable, names(newdata)), columns$column)) {
    own <- columns$column[columns$variable == variable]
    if (any(own %in% names(newdata)) || !any(own %in% needed)) next
    if (length(own) > 1) {
      refuse("newdata has ", listing(variable), ", which could be any of the study's ", listing(own),
             ". Give each window's value under the name of its column.")
    }
    names(newdata)[names(newdata) == variable] <- own
  }
  newdata
}

# One column after recoding and bands, with NA for its gaps. Numbers stay numbers, so that no digit is lost.
converted <- function(x, name, conversions) {
  how <- conversions$columns[conversions$columns$column == name, ]
  if (how$is_lost) {
    refuse("This result is suppressed, so it does not keep all the values of ", listing(how$variable), " that were ",
           "recoded. Use the result with the exact counts; or prepare the values yourself, and pass raw = FALSE.")
  }
  x <- stated_values(x, name)
  recode <- conversions$recode[conversions$recode$column == name, ]
  labels <- python_labels(x)
  places <- listed_at(replace(labels, is.na(labels), "<NA>"), recode$old)
  labels[!is.na(places)] <- recode$new[places[!is.na(places)]]
  bands <- conversions$bands[conversions$bands$column == name, ]
  if (!is.na(how$treated)) return(replace(replace(labels, labels == how$treated, "1"), labels == how$control, "0"))
  if (!is.na(how$gaps) && !nrow(bands)) return(replace(labels, labels %in% "missing", NA))
  numbers <- covariate_values(labels, list(name = name, kind = "cut", binary = FALSE))$values
  if (is.numeric(x)) numbers[is.na(places)] <- as.double(x)[is.na(places)]
  if (nrow(bands)) bands$band[1 + findInterval(as_entered(numbers), bands$cut[-1])] else numbers
}

warn_of_raw_values <- function(x, name, conversions, is_unstated) {
  recode <- conversions$recode[conversions$recode$column == name, ]
  has_bands <- name %in% conversions$bands$column
  if (!(nrow(recode) || has_bands) || !is.na(conversions$columns$treated[conversions$columns$column == name])) {
    return(invisible())
  }
  labels <- unique(python_labels(stated_values(x, name)))
  labels <- labels[!is.na(labels)]
  places <- listed_at(labels, recode$old)
  among <- function(label, levels) {
    levels <- unique(levels[!is.na(levels)])
    length(levels) > 0 && !is.na(covariate_values(label, list(name = name, kind = "levels", levels = levels))$values)
  }
  is_changed <- !is.na(places)
  is_changed[is_changed] <- !as.logical(mapply(among, labels[is_changed], recode$new[places[is_changed]]))
  is_either <- is_changed & !has_bands
  is_either[is_either] <- vapply(labels[is_either], among, NA, recode$new)
  is_raw <- (is_changed & !is_either) | (has_bands & !is.na(suppressWarnings(as.double(labels))))
  if (any(is_raw)) {
    warning("Column ", listing(name), " has ", listing(labels[is_raw]), ", which prepare would have recoded or put in ",
            "bands. The values were taken as prepared. If they are as in the records, pass raw = TRUE.", call. = FALSE)
  } else if (any(is_either) && is_unstated) {
    warning("In ", listing(name), ", ", listing(labels[is_either]), " means one thing in the records and another after ",
            "recoding, and was taken as recoded. Pass raw = TRUE if the values are as in the records, or raw = FALSE ",
            "if they are recoded.", call. = FALSE)
  }
}

# Values as Python names them in a recoding, with NA for a blank.
python_labels <- function(x) {
  labels <- if (is.logical(x)) {
    ifelse(x, "True", "False")
  } else if (is.numeric(x) && !inherits(x, "integer64")) {
    sprintf(ifelse(is.finite(x) & x %% 1 == 0, "%.0f", "%.15g"), as.double(x) + 0)
  } else {
    trimws(as.character(x), whitespace = "[\\h\\v]")
  }
  replace(as.character(labels), as.vector(is.na(x)) | !nzchar(labels), NA)
}

# Each label's place among the old values, as it stands or as the same number. An old value can be an alias.
listed_at <- function(labels, olds) {
  numbers <- suppressWarnings(as.double(labels))
  places <- rep(NA_integer_, length(labels))
  for (form in list(labels, python_labels(replace(numbers, abs(numbers) >= 2^53, NA)))) {
    open <- is.na(places) & !is.na(form)
    places[open] <- match(form[open], olds)
    open <- open & is.na(places)
    places[open] <- match_aliases(form[open], olds)
  }
  places
}

# 5.7 for its single-precision form 5.6999998, unless the column has a number that single precision cannot hold.
as_entered <- function(numbers) {
  single <- function(x) readBin(writeBin(x, raw(), size = 4), "double", length(x), size = 4)
  known <- !is.na(numbers)
  x <- numbers[known]
  if (!all(single(x) == x)) return(numbers)
  short <- as.double(sprintf("%.6g", x))
  replace(numbers, known, ifelse(x > floor(x) & single(short) == x, short, x))
}
