# Making a study, from records or from a wide table.

wide_study <- function(arguments) {
  tables <- completed_tables(arguments[["data"]])
  if (!is.data.frame(tables[[1]])) refuse("data must be a data frame with a row a person.")
  if (length(odd <- names(Filter(Negate(is_plain), as.list(tables[[1]]))))) {
    refuse("Column ", listing(odd), " has more than one value a row, and no model can use it. Give a matrix as several ",
           "columns, and a Surv outcome to sdld_prepare(); or leave it out.")
  }
  tables <- lapply(tables, plain_table)
  study <- ask("study", c(list(frame = one_or_several(tables)), without(arguments, "data")))
  study[[if (length(tables) == 1) "frame" else "completed"]] <- one_or_several(tables)
  as_object(study)
}

# `outcome` is not yet evaluated, as it may be a call of Surv() on the columns.
prepared_study <- function(arguments, written, outcome, caller) {
  for (name in intersect(names(arguments), c("weights", "cluster"))) {
    if (!is_text(arguments[[name]])) refuse(name, " must be the name of a column of the records.")
  }
  for (name in names(Filter(function(each) inherits(each, "difftime"), arguments))) check_days(name, arguments)
  prepared <- lapply(completed_tables(arguments[["data"]]), with_outcome, arguments, written, outcome, caller)
  arguments <- without(prepared[[1]], "data")
  arguments$visits <- one_or_several(lapply(prepared, `[[`, "data"))
  if (!is.null(arguments$sources)) arguments$sources <- named_sources(arguments$sources)
  study <- ask("prepare", arguments)
  if (length(prepared) > 1) study$frame <- NULL
  study$is_reordered <- is_reordered(study, list(prepared[[1]]$data, arguments[["people"]]))
  as_object(study)
}

check_days <- function(what, arguments) {
  if (!all(arguments[["time_unit"]] %in% c("day", "days"))) {
    refuse(what, " is a difftime, which is taken in days, but time_unit is ", listing(arguments$time_unit), ". Give a number.")
  }
}

named_sources <- function(sources) {
  is_source <- function(each) inherits(each, "sdld_source")
  if (!is.list(sources) || (length(sources) && (is.null(names(sources)) || !all(vapply(sources, is_source, NA))))) {
    refuse("sources must be a list with a name for each variable, as in list(died = sdld_source(deaths, time = \"date\")).")
  }
  lapply(sources, function(source) python_call("source", unclass(source)))
}

new_source <- function(arguments) {
  if (!is.null(arguments[["codes"]]) && !is_named_list(arguments$codes)) {
    refuse("codes must be a list with the codes for each column, as in list(concept_id = c(1, 2)).")
  }
  structure(arguments, class = "sdld_source")
}

new_table <- function(arguments) {
  named <- names(arguments)
  if ("database" %in% named) {
    if (!"table" %in% named) refuse("Name the table in the database, as in table = \"person\".")
    if (length(idle <- setdiff(named, c("database", "table", "schema")))) {
      refuse(listing(idle), " applies to a file, and not to a database. Leave it out.")
    }
  } else if (!"file" %in% named || "schema" %in% named) {
    refuse("Give sdld_table() a file, or a database and a table. A schema needs a database.")
  }
  for (name in intersect(named, c("file", "database", "table", "schema"))) {
    if (!is_text(arguments[[name]])) refuse(name, " must be one piece of text.")
  }
  python_call("table", arguments)
}

print.sdld_source <- function(x, ...) {
  shown <- function(value) {
    if (is.data.frame(value)) return(sprintf("<%d rows>", nrow(value)))
    if (inherits(value, "sdld_call")) "<sdld_table>" else deparse1(value)
  }
  writeLines(strwrap(paste0("sdld_source(", toString(paste(names(x), "=", vapply(x, shown, ""))), ")"), exdent = 2))
  invisible(x)
}
