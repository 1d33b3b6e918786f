# The data, and the role of each column.

# One table, or one for each imputation.
completed_tables <- function(data) {
  if (inherits(data, "mids")) return(lapply(seq_len(data$m), function(k) mice::complete(data, k)))
  is_several <- is.list(data) && !is.data.frame(data) && length(data) > 1 && all(vapply(data, is.data.frame, NA))
  if (is_several) unname(unclass(data)) else list(data)
}

plain_columns <- function(data) {
  if (!is.data.frame(data)) refuse("data must be a data frame with a row a person.")
  names <- enc2utf8(names(data))
  if (anyNA(names) || !all(nzchar(trimws(names))) || anyDuplicated(trimws(names))) {
    refuse("Some columns of data have no name, or the same name. Give each its own.")
  }
  stats::setNames(Map(plain_column, as.list(data), names), names)
}

# Text goes as a factor, so that the command keeps labels such as "NA" and "007" as they are.
plain_column <- function(values, name) {
  if (NCOL(values) == 1) {
    if (is.factor(values)) return(values)
    if (is.character(values)) return(factor(enc2utf8(as.vector(values))))
    if (is.logical(values)) return(as.vector(values))
    if (is.numeric(values)) return(as.double(stated_values(values, name)))
  }
  refuse("Column ", listing(name), " is of class ", class(values)[1], ", which no model can use. ",
         "Make it numbers, a factor or a logical, or leave it out.")
}

column_names <- function(given, names, argument) {
  if (!length(given)) return(character())
  if (!is.character(given) && !is.numeric(given)) refuse(argument, " takes column names or positions.")
  found <- match(given, if (is.character(given)) names else seq_along(names))
  if (anyNA(found)) {
    refuse(argument, " has ", listing(given[is.na(found)]), ", which is no column of data. ",
           "Its ", length(names), " columns are ", listing(names), ".")
  }
  names[found]
}

split_names <- function(split_on, names) {
  if (!length(split_on)) refuse("split_on is empty. Name a baseline column, or give NULL for all of them.")
  column_names(split_on, names, "split_on")
}

trial_name <- function(trial, person, names) {
  if (is.null(trial)) return(NULL)
  if (length(trial) != 1) refuse("trial is the name of the baseline column that numbers the trials.")
  if (is.null(person)) refuse("trial needs person, which has the identifier of each row's person.")
  trimws(column_names(trial, names, "trial"))
}

find_nodes <- function(names, Anodes, Cnodes, Lnodes, Ynodes, competing) {
  given <- list(A = Anodes, C = Cnodes, L = Lnodes, Y = Ynodes, D = competing)
  nodes <- Map(column_names, given, list(names), c("Anodes", "Cnodes", "Lnodes", "Ynodes", "competing"))
  nodes$L <- nodes$L[!nodes$L %in% nodes$D] # For ltmle, a competing event is among Lnodes.
  named <- unlist(nodes, use.names = FALSE)
  if (!length(nodes$A) || !length(nodes$Y)) refuse("Name at least one column in Anodes and one in Ynodes.")
  if (anyDuplicated(named)) {
    refuse(listing(named[duplicated(named)]), " is named more than once among the nodes. Give it one role.")
  }
  nodes$intervened <- intersect(names, c(nodes$A, nodes$C))
  later <- names[match(nodes$intervened[1], names):length(names)]
  if (length(early <- setdiff(nodes$Y, later))) {
    refuse("Ynodes has ", listing(early), ", which comes before any treatment. ",
           "Leave it out, and it is a baseline covariate.")
  }
  if (length(stray <- setdiff(later, named))) {
    refuse("Only baseline columns may be left out of the nodes, and ", listing(stray), " comes after ",
           listing(later[1]), ". Add it to Lnodes, or drop it from data.")
  }
  nodes$baseline <- setdiff(names, c(later, nodes$D))
  nodes
}

check_censoring <- function(columns, nodes) {
  known <- !is.na(columns[[utils::tail(nodes$Y, 1)]])
  for (name in nodes$C) {
    values <- columns[[name]]
    allowed <- if (is.numeric(values)) c(0, 1, NA) else c("censored", "uncensored", NA)
    if (!all(values %in% allowed)) {
      refuse("Censoring column ", listing(name), " has ", listing(setdiff(as.vector(values), allowed)), ". ",
             "Use the labels 'censored' and 'uncensored', or 0 for censored and 1 for still observed.")
    }
    if (is.numeric(values) && any(values %in% 1) && !any(known[values %in% 1]) && any(known[values %in% 0])) {
      refuse("In ", listing(name), ", 1 seems to mark dropout: nobody with a 1 has a final outcome. ",
             "As in ltmle, 1 must mean still observed. Use 1 minus the column.")
    }
  }
}

# Further values a person go after the final outcome, where the command takes none for a covariate.
add_column <- function(request, name, values) {
  request$added <- utils::tail(make.unique(c(trimws(names(request$columns)), name)), 1)
  request$columns[[request$added]] <- values
  request
}

add_people <- function(request, weights, units) {
  people <- length(request$columns[[1]])
  if (!is.null(weights)) {
    if (!is.numeric(weights) || length(weights) != people) {
      refuse("observation.weights must be a number for each of the ", people, " rows of data.")
    }
    request <- add_column(request, "observation.weights", as.double(weights))
    request$options$weights <- request$added
  }
  for (name in names(Filter(Negate(is.null), units))) {
    id <- units[[name]]
    if (!is.atomic(id) || length(id) != people) {
      refuse(name, " must have a value for each of the ", people, " rows of data.")
    }
    request <- add_column(request, name, match(id, unique(id[!is.na(id)])))
    request$options[[if (name == "id") "cluster" else name]] <- request$added
  }
  request
}

# The other imputations go below the first, with the same added columns, and one more that numbers them.
add_imputations <- function(request, others, names) {
  if (!length(others)) return(request)
  people <- length(request$columns[[1]])
  others <- lapply(others, plain_columns)
  if (!all(vapply(others, function(own) identical(names(own), names) && length(own[[1]]) == people, NA))) {
    refuse("The completed tables must have the same columns and the same people, in the same order.")
  }
  tables <- c(list(request$columns), lapply(others, function(own) replace(request$columns, names, own)))
  request$columns <- do.call(Map, c(list(c), tables))
  request <- add_column(request, ".imp", rep(seq_along(tables), each = people))
  request$options$completed <- request$added
  request
}
