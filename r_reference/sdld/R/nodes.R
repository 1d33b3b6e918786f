# A table with ltmle's nodes, as sdld() takes it in place of a study.

node_arguments <- c(
  "Anodes", "Cnodes", "Lnodes", "Ynodes", "survivalOutcome", "observation.weights", "id", "competing", "times", "missing",
  "missing_outcome", "labels", "time_unit", "randomised", "imputations", "person", "trial"
)

discover_by_nodes <- function(data, arguments) {
  tables <- completed_tables(data)
  columns <- lapply(tables, plain_columns)
  names <- names(columns[[1]])
  if (!all(vapply(columns, function(own) identical(names(own), names) && nrow(own) == nrow(columns[[1]]), NA))) {
    refuse("The completed tables must have the same columns and the same people, in the same order.")
  }
  at <- function(name) arguments[[name]]
  nodes <- find_nodes(names, at("Anodes"), at("Cnodes"), at("Lnodes"), at("Ynodes"), at("competing"))
  check_censoring(columns[[1]], nodes)
  caution_of_codes(tables[[1]][setdiff(names, c(nodes$intervened, nodes$Y, nodes$D))])
  if (!is.null(at("split_on"))) arguments$split_on <- split_names(at("split_on"), names)
  arguments$Qform <- with_regressions(at("Qform"), names, nodes, length(nodes$D) || identical(at("missing_outcome"), "dropout"))
  arguments$gform <- by_node(at("gform"), nrow(columns[[1]]), nodes)
  arguments <- c(list(study = study_call(columns, nodes, arguments)), without(arguments, node_arguments))
  as_object(run_analysis("discover", arguments, tables, length(nodes$A)))
}

study_call <- function(columns, nodes, arguments) {
  at <- function(name) arguments[[name]]
  names <- names(columns[[1]])
  people <- nrow(columns[[1]])
  weights <- at("observation.weights")
  if (!is.null(weights) && (!is.numeric(weights) || length(weights) != people)) {
    refuse("observation.weights must be a number for each of the ", people, " rows of data.")
  }
  if (!is.null(at("times")) && (!is.numeric(at("times")) || length(at("times")) != length(nodes$Y))) {
    refuse("times must be ", length(nodes$Y), " numbers, one for each of Ynodes.")
  }
  person <- if (!is.null(at("person"))) utils::tail(make.unique(c(names, "person")), 1)
  if (!is.null(person)) columns <- lapply(columns, `[[<-`, person, value = numbered(at("person"), "person", people))
  python_call("study", c(
    list(frame = one_or_several(columns), treatment = nodes$A, outcome = nodes$Y),
    list(survival = flag(at("survivalOutcome"), "survivalOutcome"), competing = if (length(nodes$D)) nodes$D),
    if (length(nodes$C)) list(censoring = nodes$C, censored = "0"),
    list(weights = if (!is.null(weights)) as.double(weights), cluster = numbered(at("id"), "id", people)),
    list(person = person, trial = trial_name(at("trial"), person, names)),
    arguments[intersect(names(arguments), c("times", "missing", "missing_outcome", "labels", "time_unit", "randomised", "imputations"))]
  ))
}

numbered <- function(id, argument, people) {
  if (is.null(id)) return(NULL)
  if (!is.atomic(id) || length(id) != people) refuse(argument, " must have a value for each of the ", people, " rows of data.")
  match(id, unique(id[!is.na(id)]))
}

# Text becomes a factor, and a code stays a number whatever its label.
plain_columns <- function(data) {
  if (!is.data.frame(data)) refuse("data must be a data frame with a row a person, or what sdld_prepare() returned.")
  columns <- Map(plain_column, as.list(data), names(data))
  plain_table(list2DF(Map(structure, columns, label = lapply(data, attr, "label", exact = TRUE))))
}

caution_of_codes <- function(covariates) {
  is_coded <- function(values) {
    codes <- unique(stats::na.omit(as.vector(unclass(values))))
    is.numeric(codes) && length(codes) > 2 && all(codes %in% attr(values, "labels", exact = TRUE))
  }
  if (length(coded <- names(Filter(is_coded, as.list(covariates))))) {
    caution("The labelled codes in ", listing(coded), " were taken for numbers. If they are categories, convert them ",
            "with haven::as_factor(), or make a study with sdld_study(), which reads their labels.")
  }
}

plain_column <- function(values, name) {
  if (NCOL(values) == 1) {
    if (is.factor(values)) return(values)
    if (is.character(values)) return(factor(as.vector(values)))
    if (is.logical(values)) return(as.vector(values))
    if (is.numeric(values)) return(as.double(stated_values(values, name)))
  }
  if (inherits(values, "Surv")) {
    refuse("Column ", listing(name), " is of class Surv. Give it to sdld_prepare() as the outcome, which cuts it into ",
           "periods and allows for censoring within them, and give that study to sdld().")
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
  column_names(trial, names, "trial")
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

# Where Python moves or adds nodes (`are_moved`), only it knows which of them have a regression.
with_regressions <- function(Qform, names, nodes, are_moved) {
  if (is.null(Qform)) return(NULL)
  formula_sides(Qform, "Qform")
  if (is.null(names(Qform)) || !all(names(Qform) %in% c(nodes$L, nodes$Y, nodes$D))) {
    refuse("Each entry of Qform is named after one of Lnodes or Ynodes, as in c(Y = \"Q.kplus1 ~ age + A\").")
  }
  # A run of L and Y nodes has one regression, named after its first.
  needed <- are_moved | names(Qform) %in% names[match(nodes$intervened, names) + 1]
  if (!all(needed)) {
    caution("Qform for ", listing(names(Qform)[!needed]), " is not used, as in ltmle: only a node that directly ",
            "follows a treatment or censoring node has a regression.")
  }
  if (any(needed)) Qform[needed]
}

# Formulas, or known chances as a list by node.
by_node <- function(gform, people, nodes) {
  if (!is.numeric(gform)) {
    left <- if (!is.null(gform) && !is_chances(gform)) formula_sides(gform, "gform")$left
    if (length(stray <- setdiff(left, nodes$intervened))) {
      refuse("Each formula in gform starts with one of Anodes or Cnodes, not ", listing(stray), ".")
    }
    return(gform)
  }
  if (length(dim(gform)) == 3) {
    if (!all(apply(gform, 3, function(slice) identical(c(slice), c(gform[, , 1]))))) {
      refuse("gform differs between the regimes, which sdld does not allow. Give one matrix, or formulas.")
    }
    gform <- array(gform[, , 1], dim(gform)[1:2])
  }
  if (!is.matrix(gform) || any(dim(gform) != c(people, length(nodes$intervened)))) {
    refuse("A numeric gform must be a matrix of ", people, " rows and ", length(nodes$intervened), " columns: the chance of ",
           "treatment, or of staying observed, at ", listing(nodes$intervened), ". For labels, give a list, as in ",
           "list(\"arm[high]\" = 0.25).")
  }
  stats::setNames(lapply(seq_len(ncol(gform)), function(k) gform[, k]), nodes$intervened)
}
