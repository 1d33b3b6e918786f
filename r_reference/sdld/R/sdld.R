sdld <- function(data, Anodes, Cnodes = NULL, Lnodes = NULL, Ynodes, survivalOutcome = NULL,
                 Qform = NULL, gform = NULL, abar = NULL, rule = NULL, gbounds = c(0.01, 1), Yrange = NULL,
                 deterministic.g.function = NULL, stratify = FALSE, SL.library = "glm",
                 estimate.time = FALSE, gcomp = FALSE, iptw.only = FALSE, variance.method = "ic",
                 observation.weights = NULL, id = NULL,
                 split_on = NULL, estimation = NULL, validation = NULL, min_split = NULL, min_leaf = NULL,
                 min_followers = NULL, min_validation_followers = NULL, min_events = NULL, max_depth = NULL,
                 search = NULL, selection = NULL, penalty = NULL, alpha = NULL, history = NULL,
                 bootstrap = NULL, seed = NULL, n_jobs = NULL, out = NULL,
                 command = getOption("sdld.command", "sdld"), method = NULL,
                 competing = NULL, times = NULL, missing = NULL, missing_outcome = NULL, contrast = NULL,
                 labels = NULL, time_unit = NULL, population = NULL, interactions = NULL, repeats = NULL,
                 cuts = NULL, randomised = NULL, imputations = NULL, by = NULL, better = NULL, threshold = NULL,
                 person = NULL, trial = NULL) {
  if (!identical(SL.library, "glm")) {
    refuse("SL.library must be \"glm\". For flexible models use method = \"crossfit\";",
           " Python's sdld.TMLE takes learners.")
  }
  tables <- completed_tables(data)
  data <- tables[[1]]
  columns <- plain_columns(data)
  nodes <- find_nodes(names(columns), Anodes, Cnodes, Lnodes, Ynodes, competing)
  check_censoring(columns, nodes)
  are_moved <- length(nodes$D) > 0 || identical(missing_outcome, "dropout")

  request <- list(columns = columns, options = c(
    list(treatment = I(nodes$A), outcome = I(nodes$Y), survival = flag(survivalOutcome, "survivalOutcome")),
    if (length(nodes$C)) list(censoring = I(nodes$C), censored = "0"),
    list(competing = I(nodes$D), times = outcome_times(times, nodes)),
    list(label = label_entries(labels, names(columns)), time_unit = checked_time_unit(time_unit)),
    estimator_options(gcomp, iptw.only, stratify, variance.method, Yrange, deterministic.g.function),
    if (!base::missing(gbounds)) list(g_bounds = if (is.null(gbounds)) "adaptive" else interval(gbounds, "gbounds")),
    list(formula = I(c(character(), q_formulas(Qform, names(columns), nodes, are_moved), g_formulas(gform, nodes)))),
    if (!is.null(split_on)) list(split_on = I(split_names(split_on, names(columns)))),
    list(cuts = cut_entries(cuts), by = by_entries(by), randomised = flag(randomised, "randomised")),
    list(interactions = flag(interactions, "interactions"), crossfit_repeats = single_value(repeats, "repeats", "COUNT")),
    list(trial = trial_name(trial, person, names(columns))),
    single_values(environment())
  ))
  in_each <- unique(lapply(tables, regimes, abar, rule, length(nodes$A)))
  if (length(in_each) > 1) {
    refuse("rule reads an imputed value, so it differs between the imputations. Write it with start_when().")
  }
  request <- add_regimes(request, in_each[[1]], nodes)
  request <- add_probabilities(request, gform, nodes)
  request <- add_people(request, observation.weights, list(id = id, person = person))
  request <- add_carried_labels(request, data)
  request <- add_imputations(request, tables[-1], names(columns))

  # The call is not kept: under do.call() it would hold the data.
  run_fit(request, out, command, nodes$baseline)
}

# The arguments that go to the command as they are, by kind. A test holds them to the Python package's tables.
single_options <- list(
  TEXT = c("search", "selection", "method", "missing", "missing_outcome", "contrast", "population", "better"),
  NUMBER = c("validation", "penalty", "alpha", "threshold"),
  ESTIMATION = c("estimation"),
  LIMIT = c("min_split", "min_leaf", "min_followers", "min_validation_followers"),
  COUNT = c("min_events", "max_depth", "history", "bootstrap", "seed", "n_jobs", "imputations")
)

refuse <- function(...) stop(..., call. = FALSE)

listing <- function(values) {
  shown <- if (is.character(values)) encodeString(values, quote = "'") else values
  paste(c(utils::head(shown, 8), if (length(values) > 8) "..."), collapse = ", ")
}
