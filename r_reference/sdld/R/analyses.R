# What all analyses share: the study, the regimes and the estimator.

analyse <- function(verb, arguments) {
  study <- arguments$study
  if (!inherits(study, "sdld_study")) {
    refuse("study must be what sdld_prepare() or sdld_study() returned, and not of class ", class(study)[1], ".")
  }
  for (name in intersect(names(arguments), c("result", if (verb == "trajectories") "by"))) {
    if (!inherits(arguments[[name]], "sdld")) refuse(name, " must be what sdld() or sdld_evaluate() returned.")
  }
  subgroups <- arguments[["subgroups"]]
  if (!is.null(subgroups) && !is.character(subgroups) && !inherits(subgroups, "sdld")) {
    refuse("subgroups must be rules as text, or what sdld() returned, and not of class ", class(subgroups)[1], ".")
  }
  if (isTRUE(flag(arguments[["natural_course"]], "natural_course")) && !is.null(arguments[["min_cell"]])) {
    refuse("The natural course has crude risks, which min_cell leaves out. Give only one of the two.")
  }
  if (!is.null(arguments$choices)) arguments$choices <- choice_calls(arguments$choices, arguments$result, study)
  found <- run_analysis(verb, in_study_order(arguments, study), study_tables(study), length(study$treatment))
  if (verb == "trajectories") found$table else as_object(with_identifiers(found, study))
}

# `tables` and `periods` are those of the study among the arguments.
run_analysis <- function(verb, arguments, tables, periods) {
  if (verb != "stability") names(arguments)[names(arguments) == "repeats"] <- "crossfit_repeats"
  question <- c(regimes(tables, arguments, periods, verb == "estimate"), list(estimator = estimator_call(arguments)))
  command <- if (is.null(arguments$command)) getOption("sdld.command", "sdld") else arguments$command
  ask(verb, c(without(arguments, c("abar", "rule", "command", estimator_arguments)), question), command)
}

choice_calls <- function(choices, fit, study) {
  known <- c("method", "repeats", setdiff(estimator_arguments, "crossfit_repeats"))
  is_choice <- function(each) is.list(each) && all(names(each) %in% known) && length(names(each)) == length(each)
  if (!is_named_list(choices) || !all(vapply(choices, is_choice, NA))) {
    refuse("choices must be a named list, each entry of which is a list of method or of the estimator's arguments, ",
           "as in list(weighting = list(iptw.only = TRUE)).")
  }
  lapply(choices, function(each) {
    if ("gbounds" %in% names(each) && is.null(each$gbounds)) each$gbounds <- "adaptive"
    names(each)[names(each) == "repeats"] <- "crossfit_repeats"
    is_tmle <- !isTRUE(each[["gcomp"]]) && !isTRUE(each[["iptw.only"]])
    method <- c(each[["method"]], if (is_tmle) fit$settings[["method"]], "paper")[1]
    python_call("choice", list(method = method, estimator = estimator_call(in_study_order(each, study))))
  })
}

# sdld() takes a study, or a table with ltmle's nodes.
discover <- function(arguments) {
  data <- arguments[["data"]]
  arguments <- without(arguments, "data")
  of_a_table <- intersect(names(arguments), node_arguments)
  if (!inherits(data, "sdld_study")) return(discover_by_nodes(data, arguments))
  if (length(of_a_table)) {
    refuse("A study already knows its columns and their roles, so leave out ", listing(of_a_table), ". ",
           "Give the regimes by name, as in sdld(study, abar = list(1, 0)).")
  }
  analyse("discover", c(list(study = data), arguments))
}

as_object <- function(found) {
  if (found$kind == "landmarks") found$results <- lapply(found$results, as_object)
  class(found) <- switch(found$kind, result = "sdld", study = "sdld_study", c(paste0("sdld_", found$kind), "sdld_result"))
  found
}
