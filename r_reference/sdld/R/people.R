# Values that belong to a study's people. sdld_prepare() sorts those by their identifiers.

study_tables <- function(study) if (is.null(study[["frame"]])) study$completed else list(study[["frame"]])

identifiers <- function(study) {
  person <- study$roles[["person"]]
  if (!is.null(person) && is.null(study$roles[["trial"]])) as_ids(study_tables(study)[[1]][[person]])
}

as_ids <- function(values) if (inherits(values, "integer64")) as.character(values) else as_labels(unclass_labels(values))

unclass_labels <- function(values) if (is.factor(values)) values else as.vector(unclass(values))

# Whether the people of a table that was given to sdld_prepare() came in another order than the study's.
is_reordered <- function(study, tables) {
  ids <- identifiers(study)
  in_order <- function(table) {
    person <- match(toupper(study$roles$person), toupper(names(table)))
    is.na(person) || !is.unsorted(match(unique(as_ids(table[[person]])), ids), na.rm = TRUE)
  }
  !is.null(ids) && !all(vapply(Filter(is.data.frame, tables), in_order, NA))
}

# The arguments, with each that has a value for every person in the order of the study's rows.
in_study_order <- function(arguments, study) {
  ids <- identifiers(study)
  aligned <- function(values, argument) {
    if (is.null(ids) || NROW(values) != length(ids) || is_start(values)) return(values)
    is_table <- length(dim(values)) == 2
    given <- if (!is_table) names(values) else if (is.matrix(values) || is.character(attr(values, "row.names"))) rownames(values)
    if (is.numeric(study_tables(study)[[1]][[study$roles$person]])) given <- as_labels(suppressWarnings(as.double(given)))
    # A vector from predict() or fitted() is named by row numbers, which may pass for identifiers.
    is_named <- setequal(given, ids) && !(isTRUE(study$is_reordered) && identical(given, as.character(seq_along(ids))))
    if (is_named) return(if (is_table) values[match(ids, given), , drop = FALSE] else values[match(ids, given)])
    if (isTRUE(study$is_reordered)) refuse_order(argument, study)
    values
  }
  for (name in intersect(names(arguments), c("estimation", "validation"))) arguments[[name]] <- aligned(arguments[[name]], name)
  if (is_chances(arguments[["gform"]])) arguments$gform <- lapply(arguments$gform, aligned, "gform")
  if (!is.null(abar <- arguments[["abar"]])) {
    by_person <- function(regime) if (length(dim(regime)) == 2) aligned(regime, "abar") else regime
    arguments$abar <- if (is.list(abar) && !is.object(abar)) lapply(abar, by_person) else by_person(abar)
  }
  arguments
}

refuse_order <- function(argument, study) {
  refuse(argument, " has a value for each person, but the study's rows are sorted by ", listing(study$roles$person),
         ", and your table's were not. Name the values, or a matrix's rows, by identifier, as in setNames(values, data$",
         study$roles$person, "); or sort your table before you prepare it.")
}

# A result's tables of people have the row of the study's table. Give them its identifiers too.
with_identifiers <- function(found, study) {
  keys <- unlist(study$roles[c("person", "trial")], use.names = FALSE)
  for (name in intersect(names(Filter(length, found)), c("predictions", "influence", "g", "g_unbounded"))) {
    table <- found[[name]]
    found[[name]] <- list2DF(c(lapply(study_tables(study)[[1]][keys], `[`, table$row), table))
  }
  found
}
