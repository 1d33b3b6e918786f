print.sdld <- function(x, ...) {
  chkDots(...)
  cat("Effect of ", x$settings$treated, " minus ", x$settings$control, " (", x$settings$estimator, ")\n\n", sep = "")
  leaves <- x$subgroups
  writeLines(paste(
    format(c("Subgroup", paste0(leaves$leaf, ") ", encodeString(leaves$rule)))),
    format(c("People", leaves$n), justify = "right"),
    format(c("Effect (95% CI)", effect_labels(leaves)), justify = "right"),
    sep = "  "
  ))
  writeLines(strwrap(c(
    "",
    sprintf("Subgroup %d is %s.", leaves$leaf, leaves$note)[nzchar(leaves$note)],
    "summary() says what the effect is of, and how the subgroups were chosen."
  )))
  invisible(x)
}

summary.sdld <- function(object, ...) {
  chkDots(...)
  structure(list(text = object$summary, subgroups = object$subgroups), class = "summary.sdld")
}

print.summary.sdld <- function(x, ...) {
  chkDots(...)
  writeLines(x$text)
  invisible(x)
}

as.party.sdld <- function(obj, ...) {
  chkDots(...)
  make_party(obj)
}

effect_labels <- function(table) {
  shown <- function(name) with_error_digits(table[[name]], table$std_error)
  marks <- ifelse(nzchar(table$note), " !", "")
  labels <- sprintf("%s (%s to %s)%s", shown("estimate"), shown("ci_low"), shown("ci_high"), marks)
  ifelse(is.na(table$estimate), sub(":.*", "", table$note), labels)
}
