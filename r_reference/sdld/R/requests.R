# From the arguments of a function to a request that Python can read.

# The arguments that the calling function was given. Python has the defaults of the others.
given <- function(optional = NULL, unevaluated = NULL) {
  frame <- parent.frame()
  defaults <- formals(sys.function(sys.parent()))
  is_missing <- vapply(names(defaults), function(name) eval(as.call(list(base::missing, as.name(name))), frame), NA)
  is_needed <- vapply(defaults, identical, NA, quote(expr = )) & !names(defaults) %in% optional
  if (any(is_missing & is_needed)) refuse("Give the argument ", listing(names(defaults)[is_missing & is_needed]), ".")
  names <- setdiff(names(defaults)[!is_missing], unevaluated)
  arguments <- lapply(stats::setNames(names, names), get, envir = frame)
  if ("gbounds" %in% names && is.null(arguments$gbounds)) arguments$gbounds <- "adaptive"
  if (length(absent <- intersect(names(defaults)[is_needed], names(Filter(is.null, arguments))))) {
    refuse("The argument ", listing(absent), " is NULL. Give it a value.")
  }
  Filter(Negate(is.null), arguments)
}

without <- function(arguments, names) arguments[setdiff(names(arguments), names)]

# Something for Python to make or do.
python_call <- function(name, arguments) structure(Filter(Negate(is.null), arguments), class = "sdld_call", call = name)

for_python <- function(value, argument = "") {
  if (inherits(value, "sdld_call")) {
    return(python_call(attr(value, "call"), Map(for_python, unclass(value), names(value))))
  }
  if (inherits(value, c("sdld", "sdld_result", "sdld_study"))) return(for_python(kept(value)))
  if (is.data.frame(value)) return(list2DF(lapply(plain_table(value), with_text_coded)))
  if (inherits(value, c("tbl_lazy", "DBIObject", "ArrowObject", "arrow_dplyr_query"))) {
    refuse("Python cannot use R's connection in ", argument, ". Name the table with sdld_table(), or collect() it first.")
  }
  if (is.factor(value)) value <- stats::setNames(as.character(value), names(value))
  if (is.null(value) || is_plain(value)) return(plain_vector(value, argument))
  if (is.list(value) && !is.object(value)) return(lapply(value, for_python, argument))
  refuse(argument, " cannot be of class ", class(value)[1], ". See the function's help for what it takes.")
}

# What an object keeps for Python to make it again.
kept <- function(x) {
  if (identical(x$kind, "policy")) return(python_call("policy", x[c("better", "threshold", "source")]))
  if (is.null(x[["json"]])) {
    refuse("This fit is from an earlier release, and has only its tables. Open its result.json with sdld_load(), ",
           "or fit it again.")
  }
  frame <- if (x$kind == "study") if (is.null(x[["frame"]])) unname(x$completed) else x[["frame"]]
  python_call("kept", list(kind = x$kind, json = x$json, frame = frame))
}

is_plain <- function(values) {
  inherits(values, "POSIXlt") || (typeof(values) %in% c("logical", "integer", "double", "character") && NCOL(values) == 1)
}

# A column that is no plain vector stays behind. Python names it as absent if an argument needs it.
plain_table <- function(data) {
  names <- names(data)
  if (anyNA(names) || !all(nzchar(trimws(names))) || anyDuplicated(trimws(names))) {
    refuse("Some columns of a table have no name, or the same name. Give each its own.")
  }
  columns <- Filter(is_plain, as.list(data))
  list2DF(Map(function(values, name) unname(plain_vector(values, name)), columns, names(columns)))
}

# Python reads a million codes far faster than a million strings, and then makes them text again.
with_text_coded <- function(values) {
  if (!is.character(values) || !is.null(attr(values, "labels", exact = TRUE))) return(values)
  texts <- unique(as.vector(values))
  structure(match(values, texts), levels = texts, class = c("text", "factor"), label = attr(values, "label", exact = TRUE))
}

plain_vector <- function(values, name) {
  if (is.null(values)) return(NULL)
  if (inherits(values, "difftime")) {
    if (units(values) != "days" && length(values) > 1) {
      caution("Column ", listing(name), " is a difftime in ", units(values), ", so wherever an argument names it, it is in days. ",
              "To keep its unit, replace it by its as.numeric().")
    }
    return(structure(as.double(values, units = "days"), label = attr(values, "label", exact = TRUE)))
  }
  if (inherits(values, "POSIXt")) {
    values <- as.POSIXct(values)
    if (!is_text(attr(values, "tzone")[1])) attr(values, "tzone") <- local_zone()
  }
  read <- c("names", "class", "levels", "tzone", "label", "labels", "na_values", "na_range")
  attributes(values) <- attributes(values)[intersect(names(attributes(values)), read)]
  values
}

local_zone <- function() {
  zone <- Sys.getenv("TZ")
  if (nzchar(zone)) zone else if (is_text(zone <- suppressWarnings(Sys.timezone()))) zone else "UTC"
}

# One table, or one for each imputation.
completed_tables <- function(data) {
  if (inherits(data, "mids")) return(lapply(seq_len(data$m), function(k) mice::complete(data, k)))
  is_several <- is.list(data) && !is.data.frame(data) && length(data) > 1 && all(vapply(data, is.data.frame, NA))
  if (is_several) unname(unclass(data)) else list(data)
}

one_or_several <- function(tables) if (length(tables) == 1) tables[[1]] else tables
