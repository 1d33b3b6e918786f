# The methods that every kind of result shares. They read its finished tables, and need no Python.

# A fit saved by an earlier release has only the long summary.
print.sdld <- function(x, ...) {
  chkDots(...)
  writeLines(if (is.null(x[["brief"]])) x[["summary"]] else x[["brief"]])
  invisible(x)
}

summary.sdld <- function(object, ...) {
  chkDots(...)
  structure(list(text = object[["summary"]], subgroups = object[["subgroups"]]), class = "summary.sdld")
}

print.summary.sdld <- function(x, ...) {
  chkDots(...)
  writeLines(x$text)
  invisible(x)
}

as.data.frame.sdld <- function(x, row.names = NULL, optional = FALSE, ...) {
  table <- if (inherits(x, "sdld_study")) x[["frame"]] else x[["estimates"]]
  if (is.null(table) && inherits(x, "sdld_study")) refuse("This study has a table for each imputation, in its entry completed.")
  if (is.null(table)) table <- earlier_estimates(x)
  as.data.frame(table, row.names = row.names)
}

# A fit of an earlier release has no table of estimates.
earlier_estimates <- function(fit) {
  nodes <- shown_nodes(fit)
  table <- if (nrow(nodes) == 1) cbind(leaf = 1L, nodes[c("rule", "n", interval_columns, "note")]) else fit$subgroups
  cbind(term = table$rule, table)
}

interval_columns <- c("estimate", "std_error", "ci_low", "ci_high", "p_value")

estimates_of <- function(x) {
  if (inherits(x, "sdld_stability")) refuse("A stability run estimates no effect. Its tables are variables, sizes and cuts.")
  as.data.frame.sdld(x)
}

coef.sdld <- function(object, ...) {
  chkDots(...)
  table <- estimates_of(object)
  stats::setNames(table$estimate, table$term)
}

confint.sdld <- function(object, parm, level = 0.95, ...) {
  chkDots(...)
  check_level(level, "level")
  table <- estimates_of(object)
  limits <- matrix(c(table$ci_low, table$ci_high), ncol = 2, dimnames = list(table$term, c("2.5 %", "97.5 %")))
  if (missing(parm)) return(limits)
  if (length(unknown <- setdiff(parm, if (is.character(parm)) table$term else seq_along(table$term)))) {
    refuse("parm has ", listing(unknown), ", but the estimates are ", listing(table$term), ".")
  }
  limits[parm, , drop = FALSE]
}

check_level <- function(level, argument) {
  if (!isTRUE(all.equal(level, 0.95))) {
    refuse(argument, " must be 0.95. The intervals may come from a bootstrap or allow for the search, so others do not ",
           "follow from the standard errors.")
  }
}

tidy.sdld <- function(x, conf.int = TRUE, conf.level = 0.95, ...) {
  check_level(conf.level, "conf.level")
  if (isTRUE(list(...)$exponentiate)) refuse("Ratios are given as ratios, so there is nothing to exponentiate.")
  table <- estimates_of(x)
  renamed <- c(std_error = "std.error", p_value = "p.value", ci_low = "conf.low", ci_high = "conf.high")
  first <- intersect(c("term", "estimate", names(renamed)), names(table))
  table <- table[setdiff(c(first, names(table)), if (!conf.int) c("ci_low", "ci_high"))]
  names(table) <- ifelse(names(table) %in% names(renamed), renamed[names(table)], names(table))
  class(table) <- c("tbl_df", "tbl", "data.frame")
  table
}

as.party.sdld <- function(obj, ...) {
  chkDots(...)
  make_party(obj)
}
