# What all analyses share: the study, the regimes and the estimator.

analyse <- function(verb, arguments) {
  study <- arguments$study
  if (!inherits(study, "sdld_study")) {
    refuse("study must be what sdld_prepare() or sdld_study() returned, and not of class ", class(study)[1], ".")
  }
  for (name in intersect(names(arguments), c("result", if (verb == "trajectories") "by"))) {
    if (!inherits(arguments[[name]], "sdld")) refuse(name, " must be what sdld() or sdld_evaluate() returned.")
  }
  if (!is.null(arguments$choices)) arguments$choices <- choice_calls(arguments$choices, study)
  if (verb != "stability") names(arguments)[names(arguments) == "repeats"] <- "crossfit_repeats"
  tables <- if (is.null(study[["frame"]])) study$completed else list(study[["frame"]])
  question <- c(
    regimes(tables, arguments, length(study$treatment), may_be_one = verb == "estimate"),
    list(estimator = estimator_call(arguments))
  )
  own <- without(arguments, c("abar", "rule", "command", estimator_arguments))
  command <- if (is.null(arguments$command)) getOption("sdld.command", "sdld") else arguments$command
  found <- ask(verb, c(own, question), command)
  if (verb == "trajectories") found$table else as_object(found)
}

choice_calls <- function(choices, study) {
  known <- c("method", "repeats", setdiff(estimator_arguments, "crossfit_repeats"))
  is_choice <- function(each) is.list(each) && all(names(each) %in% known) && length(names(each)) == length(each)
  if (!is_named_list(choices) || !all(vapply(choices, is_choice, NA))) {
    refuse("choices must be a named list, each entry of which is a list of method or of the estimator's arguments, ",
           "as in list(weighting = list(iptw.only = TRUE)).")
  }
  lapply(choices, function(each) {
    if ("gbounds" %in% names(each) && is.null(each$gbounds)) each$gbounds <- "adaptive"
    names(each)[names(each) == "repeats"] <- "crossfit_repeats"
    python_call("choice", list(method = each[["method"]], estimator = estimator_call(each)))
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
