# Written by r_reference/generate.py. Change that, or the Python package, and run it again.

sdld_prepare <- function(data, person = NULL, time = NULL, stop = NULL, duration = NULL, gap = 0, treatment, outcome,
    window = NULL, periods = NULL, waves = NULL, baseline = NULL, time_varying = NULL, people = NULL, sources = NULL,
    observation = NULL, variable = NULL, value = NULL, time_zero = NULL, time_zero_when = NULL, washout = NULL,
    reanchor = TRUE, baseline_at = NULL, late_entry = NULL, event_time = NULL, event_code = NULL,
    competing_code = NULL, censored_code = NULL, competing = NULL, survival = NULL, exact_times = NULL,
    repeated_outcome = TRUE, where = NULL, exclude = NULL, censor_before = NULL, carry_forward = TRUE,
    carry_final_outcome = TRUE, impute = TRUE, missing = NULL, max_missing = 0.1, bands = NULL, categorical = NULL,
    ordered = NULL, recode = NULL, ties = "refuse", date_order = NULL, weights = NULL, cluster = NULL,
    standardize = FALSE, labels = NULL, time_unit = NULL, randomised = FALSE, trials = NULL, nonstarters = NULL,
    seed = 0, progress = NULL) {
  prepared_study(given(unevaluated = "outcome"), substitute(outcome), outcome, parent.frame())
}

sdld_source <- function(table = NULL, time = NULL, value = NULL, stop = NULL, duration = NULL, until = NULL,
    gap = NULL, within = NULL, years_since = FALSE, where = NULL, person = NULL, count = FALSE, lag = NULL,
    stockpile = FALSE, first_use = FALSE, calendar = FALSE, codes = NULL, descendants = NULL) {
  new_source(given())
}

sdld_table <- function(file = NULL, table = NULL, encoding = NULL, separator = NULL, decimal = NULL,
    date_order = NULL, bounded = NULL, text = NULL, database = NULL, schema = NULL) {
  new_table(given())
}

sdld_study <- function(data, treatment, outcome, censoring = NULL, censored = NULL, survival = NULL, competing = NULL,
    times = NULL, interim = NULL, missing = "refuse", missing_outcome = "refuse", person = NULL, weights = NULL,
    cluster = NULL, baseline = NULL, time_varying = NULL, standardize = FALSE, flow = NULL, notes = NULL,
    labels = NULL, time_unit = NULL, randomised = FALSE, imputations = NULL, trial = NULL) {
  wide_study(given())
}

sdld_estimate <- function(study, abar = NULL, rule = NULL, contrast = "difference", population = "everyone",
    method = "paper", bootstrap = 0, seed = 0, n_jobs = 1, client = NULL, checkpoint = NULL, progress = NULL,
    Yrange = NULL, stratify = FALSE, Qform = NULL, gform = NULL, history = NULL, gbounds = c(0.01, 1),
    deterministic.g.function = NULL, folds = 5, interactions = TRUE, repeats = NULL, variance.method = "ic",
    gcomp = FALSE, iptw.only = FALSE, natural_course = NULL, min_cell = NULL) {
  analyse("estimate", given())
}

sdld <- function(data, Anodes, Cnodes = NULL, Lnodes = NULL, Ynodes, survivalOutcome = NULL, Qform = NULL,
    gform = NULL, abar = NULL, rule = NULL, gbounds = c(0.01, 1), Yrange = NULL, deterministic.g.function = NULL,
    stratify = FALSE, SL.library = "glm", estimate.time = FALSE, gcomp = FALSE, iptw.only = FALSE,
    variance.method = "ic", observation.weights = NULL, id = NULL, split_on = NULL, estimation = NULL,
    validation = NULL, min_split = NULL, min_leaf = NULL, min_followers = NULL, min_validation_followers = NULL,
    min_events = NULL, max_depth = NULL, search = NULL, selection = NULL, penalty = NULL, alpha = NULL,
    history = NULL, bootstrap = NULL, seed = NULL, n_jobs = NULL, out = NULL,
    command = getOption("sdld.command", "sdld"), method = NULL, competing = NULL, times = NULL, missing = NULL,
    missing_outcome = NULL, contrast = NULL, labels = NULL, time_unit = NULL, population = NULL, interactions = NULL,
    repeats = NULL, cuts = NULL, randomised = NULL, imputations = NULL, by = NULL, better = NULL, threshold = NULL,
    person = NULL, trial = NULL, client = NULL, checkpoint = NULL, progress = NULL, curve_times = NULL, folds = NULL,
    min_cell = NULL) {
  discover(given(optional = c("Anodes", "Ynodes")))
}

sdld_evaluate <- function(study, subgroups, abar = NULL, rule = NULL, contrast = "difference",
    population = "everyone", method = "paper", estimation = 0.4, validation = 0.2, min_validation_followers = "auto",
    min_events = 5, penalty = stats::qchisq(0.95, 1), bootstrap = 0, seed = 0, n_jobs = 1, client = NULL,
    checkpoint = NULL, progress = NULL, curve_times = NULL, Yrange = NULL, stratify = FALSE, Qform = NULL,
    gform = NULL, history = NULL, gbounds = c(0.01, 1), deterministic.g.function = NULL, folds = 5,
    interactions = TRUE, repeats = NULL, variance.method = "ic", gcomp = FALSE, iptw.only = FALSE, min_cell = NULL) {
  analyse("evaluate", given())
}

sdld_prespecified <- function(study, by, abar = NULL, rule = NULL, contrast = "difference", population = "everyone",
    method = "paper", bootstrap = 0, seed = 0, n_jobs = 1, client = NULL, checkpoint = NULL, progress = NULL,
    Yrange = NULL, stratify = FALSE, Qform = NULL, gform = NULL, history = NULL, gbounds = c(0.01, 1),
    deterministic.g.function = NULL, folds = 5, interactions = TRUE, repeats = NULL, variance.method = "ic",
    gcomp = FALSE, iptw.only = FALSE, min_cell = NULL) {
  analyse("prespecified", given())
}

sdld_forest <- function(study, abar = NULL, rule = NULL, contrast = "difference", population = "everyone",
    method = "crossfit", split_on = NULL, estimation = 0.4, n_trees = 320, seed = 0, n_jobs = 1, client = NULL,
    checkpoint = NULL, progress = NULL, Yrange = NULL, stratify = FALSE, Qform = NULL, gform = NULL, history = NULL,
    gbounds = c(0.01, 1), deterministic.g.function = NULL, folds = 5, interactions = TRUE, repeats = NULL,
    variance.method = "ic", gcomp = FALSE, iptw.only = FALSE, subgroups = NULL, better = NULL, threshold = NULL,
    min_cell = NULL) {
  analyse("forest", given())
}

sdld_landmarks <- function(study, abar = NULL, rule = NULL, at = NULL, contrast = "difference",
    population = "everyone", method = "paper", bootstrap = 0, seed = 0, n_jobs = 1, client = NULL, checkpoint = NULL,
    progress = NULL, curve_times = NULL, split_on = NULL, cuts = NULL, estimation = 0.4, validation = 0.2,
    min_split = "auto", min_leaf = "auto", min_followers = "auto", min_validation_followers = "auto", min_events = 5,
    max_depth = 10, search = "screen", penalty = stats::qchisq(0.95, 1), selection = "validation", alpha = 0.05,
    Yrange = NULL, stratify = FALSE, Qform = NULL, gform = NULL, history = NULL, gbounds = c(0.01, 1),
    deterministic.g.function = NULL, folds = 5, interactions = TRUE, repeats = NULL, variance.method = "ic",
    gcomp = FALSE, iptw.only = FALSE, min_cell = NULL) {
  analyse("landmarks", given())
}

sdld_trajectories <- function(study, abar = NULL, rule = NULL, contrast = NULL, population = NULL, method = NULL,
    by = NULL, monotone = FALSE, simultaneous = FALSE, bootstrap = 0, seed = 0, n_jobs = 1, client = NULL,
    checkpoint = NULL, progress = NULL, curve_times = NULL, Yrange = NULL, stratify = FALSE, Qform = NULL,
    gform = NULL, history = NULL, gbounds = c(0.01, 1), deterministic.g.function = NULL, folds = 5,
    interactions = TRUE, repeats = NULL, variance.method = "ic", gcomp = FALSE, iptw.only = FALSE) {
  analyse("trajectories", given())
}

sdld_stability <- function(study, abar = NULL, rule = NULL, repeats = 1000, contrast = "difference",
    population = "everyone", method = "paper", seed = 0, n_jobs = 1, client = NULL, checkpoint = NULL,
    progress = NULL, split_on = NULL, cuts = NULL, estimation = 0.4, validation = 0.2, min_split = "auto",
    min_leaf = "auto", min_followers = "auto", min_validation_followers = "auto", min_events = 5, max_depth = 10,
    search = "screen", penalty = stats::qchisq(0.95, 1), selection = "validation", alpha = 0.05, Yrange = NULL,
    stratify = FALSE, Qform = NULL, gform = NULL, history = NULL, gbounds = c(0.01, 1),
    deterministic.g.function = NULL, folds = 5, interactions = TRUE, crossfit_repeats = NULL, variance.method = "ic",
    gcomp = FALSE, iptw.only = FALSE) {
  analyse("stability", given())
}

sdld_sensitivity <- function(study, result, abar = NULL, rule = NULL, choices = NULL, progress = NULL, Yrange = NULL,
    stratify = FALSE, Qform = NULL, gform = NULL, history = NULL, gbounds = c(0.01, 1),
    deterministic.g.function = NULL, folds = 5, interactions = TRUE, repeats = NULL, variance.method = "ic",
    gcomp = FALSE, iptw.only = FALSE) {
  analyse("sensitivity", given())
}
