# The other methods, and the words and numbers that print() and plot() share.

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

# The nodes, with the effect from all rows for the root. A fit saved by an earlier release lacks that.
shown_nodes <- function(fit) {
  nodes <- fit$nodes
  if (is.null(fit$overall)) return(nodes)
  measure <- function(row, name) fit$overall[match(row, fit$overall$measure), name]
  effect <- c(difference = "ATE", ratio = "RR", rmst = "RMST_difference")[[contrast_of(fit)]]
  nodes[1, interval_columns] <- measure(effect, interval_columns)
  if (!is.null(fit[["events"]])) {
    risks <- c(fit$events, risk_columns(measure, ""), risk_columns(measure, "competing_"))
    nodes[1, names(risks)] <- risks
  }
  nodes$n[1] <- sum(!is.na(fit$partition))
  nodes$note[1] <- if (is.na(nodes$estimate[1])) "not estimable" else ""
  nodes
}

effect_labels <- function(table, contrast) {
  shown <- function(name) with_error_digits(table[[name]], errors_on_scale(table, contrast))
  marks <- ifelse(nzchar(table$note), " !", "")
  labels <- sprintf("%s (%s to %s)%s", shown("estimate"), shown("ci_low"), shown("ci_high"), marks)
  ifelse(is.na(table$estimate), sub(":.*", "", table$note), labels)
}

regimes_compared <- function(fit) {
  regimes <- c(fit$settings$treated, fit$settings$control)
  # Without quotes, "minus" would read as part of a condition.
  started <- which(!is.na(as.character(fit[["estimand"]][["starts"]])))
  regimes[started] <- dQuote(regimes[started], FALSE)
  paste(regimes[1], if (contrast_of(fit) == "ratio") "relative to" else "minus", regimes[2])
}

effect_name <- function(fit) c(difference = "Effect", ratio = "Risk ratio", rmst = "RMST difference")[[contrast_of(fit)]]

restricted_mean <- function(fit) {
  free_of <- if (length(fit$estimand$competing)) "both events" else "the event"
  paste("restricted mean time free of", free_of, "up to", format(utils::tail(fit$estimand$times, 1)))
}
