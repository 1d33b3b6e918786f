# The other methods, and the words and numbers of plot().

# A fit saved by an earlier release has only the long summary.
print.sdld <- function(x, ...) {
  chkDots(...)
  writeLines(if (is.null(x$brief)) x$summary else x$brief)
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

# The nodes, with the effect from all rows for the root. A fit saved by an earlier release lacks that.
shown_nodes <- function(fit) {
  nodes <- fit$nodes
  if (is.null(fit$overall)) return(nodes)
  effect <- c(difference = "ATE", ratio = "RR", rmst = "RMST_difference")[[contrast_of(fit)]]
  columns <- c("estimate", "std_error", "ci_low", "ci_high", "p_value")
  nodes[1, columns] <- fit$overall[match(effect, fit$overall$measure), columns]
  nodes$n[1] <- sum(!is.na(fit$partition))
  if (!is.null(fit[["size"]])) nodes[1, names(fit$size)] <- fit$size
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
