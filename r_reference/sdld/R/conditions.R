# Refusals, cautions and progress, as conditions with classes. ?sdld_conditions lists them.

fail <- function(class, ...) stop(errorCondition(paste0(...), class = c(class, "sdld_error")))

refuse <- function(...) fail("sdld_refusal", ...)

caution <- function(..., kind = "input") {
  warning(warningCondition(paste0(...), class = c(paste0("sdld_caution_", kind), "sdld_caution")))
}

show_progress <- function(text) {
  message(structure(list(message = text, call = NULL), class = c("sdld_progress", "message", "condition")))
}

listing <- function(values) {
  shown <- if (is.character(values)) encodeString(values, quote = "'") else values
  paste(c(utils::head(shown, 8), if (length(values) > 8) "..."), collapse = ", ")
}

is_text <- function(value) is.character(value) && length(value) == 1 && !is.na(value) && nzchar(value)

flag <- function(value, argument) {
  if (!is.null(value) && !isTRUE(value) && !isFALSE(value)) refuse(argument, " must be TRUE or FALSE.")
  value
}
