# A fit as tables of text.

print.sdld <- function(x, ...) {
  chkDots(...)
  how <- paste0(if (identical(x$settings$method, "crossfit")) "cross-fitted ", x$settings$estimator)
  lead <- if (contrast_of(x) == "rmst") paste0(": ", restricted_mean(x))
  measure <- if (contrast_of(x) == "ratio") "Risk ratio" else "Effect"
  among <- switch(c(x$settings$population, "everyone")[1], treated = ", in the treated", overlap = ", in the overlap population")
  cat(measure, " of ", regimes_compared(x), among, lead, " (", how, ")\n\n", sep = "")
  nodes <- shown_nodes(x)
  leaves <- x$subgroups[x$subgroups$leaf > 1, ]
  rows <- nodes[match(c(1, leaves$leaf), nodes$node), ]
  print_table(
    c("Subgroup", "Everyone", sprintf("%d) %s", leaves$leaf, encodeString(leaves$rule))),
    c("People", rows$n),
    c(paste(effect_name(x), "(95% CI)"), effect_labels(rows, contrast_of(x)))
  )
  if (!is.null(x[["events"]])) print_risks(x, rows)
  writeLines(strwrap(c(
    "",
    x$cautions,
    sprintf("Subgroup %d is %s.", leaves$leaf, leaves$note)[nzchar(leaves$note)],
    sprintf("Subgroup %d: %s", leaves$leaf, leaves[["risk_note"]])[nzchar(leaves[["risk_note"]])],
    "summary() says what the effect is of, which rows it comes from, and how the subgroups were chosen."
  )))
  invisible(x)
}

print_table <- function(first, ...) {
  writeLines(do.call(paste, c(list(format(first)), lapply(list(...), format, justify = "right"), sep = "  ")))
}

print_risks <- function(fit, rows) {
  target <- utils::tail(fit$estimand$outcome, 1)
  competing <- utils::tail(fit$estimand$competing, 1)
  if (!length(competing)) return(print_risk_table(rows, "", paste("Risk of", target)))
  print_risk_table(rows, "", paste0("Cumulative incidence of ", target, ", which the competing event can prevent"))
  print_risk_table(rows, "competing_", paste("Cumulative incidence of the competing event,", competing))
}

print_risk_table <- function(rows, prefix, title) {
  column <- function(name) rows[[paste0(prefix, name)]]
  shown <- function(name, digits) ifelse(is.na(column(name)), "-", sprintf("%.*f", digits, as.double(column(name))))
  # Rare events need more decimals.
  risks <- c(column("risk_treated"), column("risk_control"))
  digits <- as.integer(min(max(3, 1 - floor(log10(max(risks, 1e-12, na.rm = TRUE)))), 8))
  with_interval <- function(name, digits) {
    ends <- sprintf(" (%s to %s)", shown(paste0(name, "_low"), digits), shown(paste0(name, "_high"), digits))
    paste0(shown(name, digits), ifelse(is.na(column(name)), "", ends))
  }
  cat("\n", encodeString(title), "\n", sep = "")
  print_table(
    c("Subgroup", "Everyone", sprintf("%d)", rows$node[-1])), c("Events", shown("events", 0L)),
    c("Treated", shown("risk_treated", digits)), c("Control", shown("risk_control", digits)),
    c("Difference", with_interval("risk_difference", digits)), c("Ratio", with_interval("risk_ratio", 2L))
  )
}
