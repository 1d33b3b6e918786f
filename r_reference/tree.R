# The SDLD tree in base R: every candidate split is evaluated, and nothing is cached.
#
# An estimator is function(rows), rows being row numbers of the whole cohort. It returns NULL if
# its fit fails, or list(means = c(treated, control), influence = <rows x 2 matrix>, span).
# README.md has the interface and the conventions.


# Cohort and limits ----------------------------------------------------------------------------

# Everything the tree needs to know about people, apart from what the estimator holds.
new_cohort <- function(baseline, followers, outcome = NULL, weights = NULL, cluster = NULL,
                       contrast = "difference", person = NULL) {
  check_baseline(baseline)
  n <- nrow(baseline)
  if (is.null(weights)) weights <- rep(1, n)
  stopifnot(
    "`followers` must be a logical matrix with a row per person, two columns and no NA" =
      is.logical(followers) && identical(dim(followers), c(n, 2L)) && !anyNA(followers),
    "`weights` must be a non-negative number per person" =
      is.numeric(weights) && length(weights) == n && all(is.finite(weights) & weights >= 0),
    "`cluster` must be a label per person, with no NA" =
      is.null(cluster) || (length(cluster) == n && !anyNA(cluster)),
    "`outcome` must have a value per person, 0 or 1 for every follower" =
      is.null(outcome) || (length(outcome) == n && all(outcome[rowSums(followers) > 0] %in% 0:1)),
    "`contrast` must be \"difference\" or \"ratio\"" = isTRUE(contrast %in% c("difference", "ratio")),
    "a ratio compares risks, so it needs a binary `outcome`" = contrast != "ratio" || !is.null(outcome)
  )
  list(
    baseline = baseline,
    followers = followers & as.vector(weights) > 0,
    outcome = outcome,
    weights = weights,
    cluster = if (!is.null(cluster)) match(cluster, unique(cluster)),
    contrast = contrast,
    person = if (is.null(person)) seq_len(n) else person
  )
}

# A person can have several rows, as in sequential trials. The limits count people.
count_people <- function(cohort, rows) length(unique(cohort$person[rows]))

check_baseline <- function(baseline) {
  stopifnot(
    "`baseline` must be a data frame" = is.data.frame(baseline),
    "`baseline` must have distinct column names" = !anyDuplicated(names(baseline))
  )
  for (j in seq_along(baseline)) {
    x <- baseline[[j]]
    if (!is.factor(x) && !(is.numeric(x) && !any(is.infinite(x)))) {
      stop("baseline column `", names(baseline)[j], "` must be numeric or a factor, with no infinite value")
    }
  }
}

new_limits <- function(min_split, min_leaf, min_followers, min_validation_followers,
                       min_events = 5, max_depth = 10, min_refit = 0, min_validation_refit = 0) {
  limits <- list(
    min_split = min_split, min_leaf = min_leaf, min_followers = min_followers,
    min_validation_followers = min_validation_followers, min_events = min_events,
    max_depth = max_depth, min_refit = min_refit, min_validation_refit = min_validation_refit
  )
  for (name in names(limits)) {
    if (!is_non_negative(limits[[name]]) || limits[[name]] %% 1 != 0) {
      stop("`", name, "` must be a whole number, 0 or more")
    }
  }
  if (max_depth > 30) stop("`max_depth` must be at most 30: deeper node ids overflow an integer")
  limits
}

is_non_negative <- function(x) is.numeric(x) && length(x) == 1 && is.finite(x) && x >= 0

check_rows <- function(cohort, rows) {
  if (!is.numeric(rows) || !all(rows %in% seq_len(nrow(cohort$baseline))) || anyDuplicated(rows)) {
    stop("rows must be distinct row numbers of the cohort, counted from 1")
  }
}

# Walk through an ltmle-style table in time order, for one regime (a vector or a row per person).
# Returns `followers`, a logical per person, and `outcome`: everyone's final outcome (NA after
# dropout), or NULL if that is not binary. A 1 in a `competing` column ends follow-up, and the last
# outcome column must then say what the person ends with.
find_followers <- function(data, Anodes, Cnodes, Ynodes, regime, survival, competing = NULL) {
  treatments <- column_numbers(data, Anodes)
  censorings <- column_numbers(data, Cnodes)
  outcomes <- column_numbers(data, Ynodes)
  exits <- column_numbers(data, competing)
  n <- nrow(data)
  if (!is.matrix(regime)) regime <- matrix(as.numeric(regime), n, length(regime), byrow = TRUE)
  if (!identical(dim(regime), c(n, length(treatments)))) {
    stop("`regime` must be a value per treatment column, or a row of them per person")
  }

  deviated <- dropped_out <- had_event <- had_competing <- rep(FALSE, n)
  for (j in seq_len(max(outcomes))) {
    at_risk <- !dropped_out & !had_event & !had_competing
    x <- data[[j]]
    if (j %in% treatments) {
      as_planned <- (x == regime[, match(j, treatments)]) %in% TRUE
      deviated <- deviated | (at_risk & !as_planned)
    } else if (j %in% censorings) {
      dropped_out <- dropped_out | (at_risk & !is_uncensored(x))
    } else if (survival && j %in% outcomes) {
      had_event <- had_event | (at_risk & x %in% 1)
    } else if (j %in% exits) {
      had_competing <- had_competing | (at_risk & x %in% 1)
    }
  }

  outcome <- as.numeric(data[[max(outcomes)]])
  outcome[dropped_out] <- NA
  outcome[had_event] <- 1
  list(
    followers = !deviated & !is.na(outcome),
    outcome = if (all(outcome[!is.na(outcome)] %in% 0:1)) outcome
  )
}

# As in ltmle, a numeric censoring column has 1 for those who stay.
is_uncensored <- function(x) {
  if (is.numeric(x) || is.logical(x)) x %in% 1 else x %in% "uncensored"
}

column_numbers <- function(data, columns) {
  numbers <- match(columns, if (is.character(columns)) names(data) else seq_along(data))
  if (anyNA(numbers)) stop("no such column: ", toString(columns[is.na(numbers)]))
  sort(numbers)
}


# Split statistic ------------------------------------------------------------------------------

# The squared difference of the children's effects over its variance; NA if a fit is unusable.
split_statistic <- function(cohort, left_rows, right_rows, estimator) {
  left <- usable_fit(cohort, left_rows, estimator)
  if (is.null(left)) return(NA_real_)
  right <- usable_fit(cohort, right_rows, estimator)
  if (is.null(right)) return(NA_real_)

  left_influence <- effect_influence(left, cohort$contrast)
  right_influence <- effect_influence(right, cohort$contrast)
  if (is.null(cohort$cluster)) {
    variance <- standard_error(cohort, left_rows, left_influence)^2 +
      standard_error(cohort, right_rows, right_influence)^2
  } else {
    # A cluster with people on both sides makes the two effects covary.
    variance <- sum((cluster_values(cohort, left_rows, left_influence) -
                       cluster_values(cohort, right_rows, right_influence))^2)
  }
  statistic <- (effect_of(left, cohort$contrast) - effect_of(right, cohort$contrast))^2 / variance
  if (is.finite(statistic)) statistic else NA_real_
}

# An estimator for parts of `rows` that keeps the models behind their `fit`. Models that are refitted
# on few people for their terms fit the noise, and give standard errors that are far too small.
keeping_models <- function(cohort, rows, fit) {
  force(rows)
  force(fit)
  function(part) {
    weights <- cohort$weights[part] / mean(cohort$weights[rows])
    if (is.null(fit) || !any(weights > 0)) return(NULL)
    influence <- fit$influence[match(part, rows), , drop = FALSE]
    shift <- colSums(influence) / sum(weights)
    list(means = fit$means + shift, influence = (influence - outer(weights, shift)) / mean(weights), span = fit$span)
  }
}

# Both children are refitted if both have `min_refit` rows. Otherwise both come from `kept`.
children_estimator <- function(left_rows, right_rows, min_refit, estimator, kept) {
  if (min(length(left_rows), length(right_rows)) >= min_refit) estimator else kept
}

# A node has its own models if it is the root (with no `kept`), or has `min_refit` rows.
node_fit <- function(rows, min_refit, estimator, kept = NULL) {
  fit <- if (length(rows) > 0 && (is.null(kept) || length(rows) >= min_refit)) estimator(rows)
  if (is.null(fit) && !is.null(kept) && min_refit > 0) kept(rows) else fit
}

# Ratios are compared as logarithms. There is none unless both risks are positive.
effect_of <- function(fit, contrast = "difference") {
  if (contrast == "difference") return(fit$means[[1]] - fit$means[[2]])
  if (isTRUE(all(fit$means > 0))) log(fit$means[[1]] / fit$means[[2]]) else NA_real_
}

shown_effect <- function(fit, contrast) {
  if (contrast == "ratio") exp(effect_of(fit, contrast)) else effect_of(fit, contrast)
}

effect_influence <- function(fit, contrast = "difference") {
  if (contrast == "difference") return(fit$influence[, 1] - fit$influence[, 2])
  if (is.na(effect_of(fit, contrast))) return(numeric(nrow(fit$influence)))
  fit$influence[, 1] / fit$means[[1]] - fit$influence[, 2] / fit$means[[2]]
}

# How much each person counts in a subgroup's effect: their weight, or in a ratio their own risk
# over the node's, averaged over the regimes.
effect_weights <- function(fit, weights, contrast) {
  weights <- weights / mean(weights)
  if (contrast == "difference" || is.na(effect_of(fit, contrast))) return(weights)
  weights + rowMeans(sweep(fit$influence, 2, fit$means, "/"))
}

# A standard error of about zero would give a huge statistic out of rounding error alone.
usable_fit <- function(cohort, rows, estimator) {
  fit <- if (length(rows) > 0) estimator(rows)
  if (is.null(fit)) return(NULL)
  errors <- c(
    standard_error(cohort, rows, fit$influence[, 1]),
    standard_error(cohort, rows, fit$influence[, 2]),
    standard_error(cohort, rows, effect_influence(fit, cohort$contrast))
  )
  if (all(is.finite(errors) & errors > 1e-8 * fit$span)) fit
}

standard_error <- function(cohort, rows, influence) {
  if (is.null(cohort$cluster)) return(stats::sd(influence) / sqrt(length(rows)))
  sqrt(sum(cluster_values(cohort, rows, influence)^2))
}

# A value per cluster of the cohort, 0 for those absent from `rows`. Their squares add up to the
# squared standard error.
cluster_values <- function(cohort, rows, influence) {
  totals <- tapply(influence, cohort$cluster[rows], sum) / length(rows)
  k <- length(totals)
  values <- numeric(max(cohort$cluster))
  values[as.integer(names(totals))] <- (totals - mean(totals)) * sqrt(k / (k - 1))
  values
}

# Whether `rows` hold enough followers of each regime to estimate its mean.
has_support <- function(cohort, rows, min_followers, min_events) {
  min_clusters <- 5
  for (regime in 1:2) {
    followers <- rows[cohort$followers[rows, regime]]
    if (count_people(cohort, followers) < min_followers) return(FALSE)
    if (!is.null(cohort$outcome)) {
      for (y in 0:1) {
        if (count_people(cohort, followers[cohort$outcome[followers] == y]) < min_events) return(FALSE)
      }
    }
    if (!is.null(cohort$cluster) && length(unique(cohort$cluster[followers])) < min_clusters) {
      return(FALSE)
    }
  }
  TRUE
}


# Candidates -----------------------------------------------------------------------------------

# A rule is anything with `variable`, `cut`, `left_levels` and `missing`, such as a row of a tree.
# `missing` is the side of missing values, or "" if none can reach the split.
new_rule <- function(variable, cut = NA_real_, left_levels = "", missing = "") {
  list(variable = variable, cut = cut, left_levels = left_levels, missing = missing)
}

# Every value goes left, and the missing ones right.
missingness_rule <- function(variable) new_rule(variable, cut = Inf, missing = "right")

covariate <- function(cohort, variable) cohort$baseline[[match(variable, names(cohort$baseline))]]

# as.numeric() gives a factor's level numbers.
goes_left <- function(cohort, rows, rule) {
  x <- as.numeric(covariate(cohort, rule$variable)[rows])
  left <- if (is.na(rule$cut)) x %in% as.integer(strsplit(rule$left_levels, ",")[[1]]) else x < rule$cut
  replace(left, is.na(x), identical(rule$missing, "left"))
}

# Every allowed split of a node, by covariate in column order and then by increasing cut.
node_candidates <- function(cohort, rows, estimator, limits, fit = estimator(rows)) {
  check_rows(cohort, rows)
  kept <- if (limits$min_refit > 0) keeping_models(cohort, rows, fit)
  is_large_enough <- function(child) {
    count_people(cohort, child) >= limits$min_leaf &&
      has_support(cohort, child, limits$min_followers, limits$min_events)
  }
  candidates <- data.frame(
    variable = character(), cut = numeric(), left_levels = character(), missing = character(),
    n_left = integer(), statistic = numeric()
  )
  for (variable in names(cohort$baseline)) {
    for (rule in covariate_rules(cohort, rows, variable, fit, limits$min_leaf)) {
      left <- goes_left(cohort, rows, rule)
      if (!is_large_enough(rows[left]) || !is_large_enough(rows[!left])) next
      chosen <- children_estimator(rows[left], rows[!left], limits$min_refit, estimator, kept)
      statistic <- split_statistic(cohort, rows[left], rows[!left], chosen)
      if (is.na(statistic)) next
      candidates <- rbind(candidates, data.frame(rule, n_left = sum(left), statistic = statistic))
    }
  }
  candidates
}

covariate_rules <- function(cohort, rows, variable, fit, min_leaf) {
  everyone <- covariate(cohort, variable)
  x <- everyone[rows]
  rules <- if (is.factor(x) && !is.ordered(x)) {
    grouping_rules(cohort, rows, variable, fit)
  } else {
    cut_rules(as.numeric(x), variable, min_leaf, cohort$person[rows])
  }
  if (anyNA(x) || !anyNA(everyone)) return(rules)
  # Missing values that the node has not seen go with its larger child.
  lapply(rules, function(rule) {
    replace(rule, "missing", if (2 * sum(goes_left(cohort, rows, rule)) >= length(rows)) "left" else "right")
  })
}

# With missing values: the cuts that send them right, the split on missingness, then the cuts that send them left.
cut_rules <- function(x, variable, min_leaf, person) {
  values <- x[!is.na(x)]
  cuts <- midpoints(values)
  rules_with <- function(missing) lapply(cuts, function(cut) new_rule(variable, cut, missing = missing))
  if (!anyNA(x)) return(rules_with(""))
  # Otherwise a few extreme values could join the missing ones by chance, and hide a split on missingness.
  people <- function(side) length(unique(person[which(side)]))
  cuts <- Filter(function(cut) min(people(x < cut), people(x >= cut)) >= min_leaf, cuts)
  c(rules_with("right"), if (length(values) > 0) list(missingness_rule(variable)), rules_with("left"))
}

# Missing values are one more level, the last.
grouping_rules <- function(cohort, rows, variable, fit) {
  x <- covariate(cohort, variable)[rows]
  gap <- nlevels(x) + 1L
  level <- replace(as.integer(x), is.na(x), gap)
  present <- sort(unique(level))
  sides <- if (length(present) <= 8) {
    all_partitions(present)
  } else {
    ordered_partitions(present, level, fit, cohort$weights[rows], cohort$contrast)
  }
  lapply(sides, function(left) {
    if (identical(setdiff(present, left), gap)) return(missingness_rule(variable))
    new_rule(
      variable,
      left_levels = paste(setdiff(with_absent_levels(left, level, nlevels(x)), gap), collapse = ","),
      missing = if (!anyNA(x)) "" else if (gap %in% left) "left" else "right"
    )
  })
}

midpoints <- function(x) {
  values <- sort(unique(x))
  lower <- values[-length(values)]
  upper <- values[-1]
  middle <- (lower + upper) / 2
  # Between adjacent doubles the middle can round down, and x < cut would lose the lower value.
  ifelse(middle > lower, middle, upper)
}

# The left side of every two-way partition: each subset that has the first level, but not all.
all_partitions <- function(present) {
  sides <- list(present[1])
  for (level in present[-1]) sides <- c(sides, lapply(sides, c, level))
  sides[-length(sides)]
}

# The left side of every cut along the levels' mean influence on the node's effect.
ordered_partitions <- function(present, level, fit, weights, contrast) {
  if (is.null(fit)) return(list())
  total_weight <- tapply(effect_weights(fit, weights, contrast), level, sum)
  score <- tapply(effect_influence(fit, contrast), level, sum) / ifelse(total_weight > 0, total_weight, 1)
  ranked <- present[order(score)]
  lapply(seq_len(length(present) - 1), function(k) {
    lowest <- ranked[seq_len(k)]
    if (present[1] %in% lowest) lowest else setdiff(present, lowest)
  })
}

# Levels that the node has not seen go with its larger child.
with_absent_levels <- function(left, level, n_levels) {
  absent <- setdiff(seq_len(n_levels), level)
  left_is_larger <- 2 * sum(level %in% left) >= length(level)
  sort(if (left_is_larger) c(left, absent) else left)
}


# Growing (Algorithm 1) ------------------------------------------------------------------------

# A row per node in preorder. The root is 1, and node k has children 2k (left) and 2k + 1.
grow_tree <- function(cohort, rows, estimator, limits) {
  check_rows(cohort, rows)
  # `complete` names the covariates whose missing values an earlier split sent elsewhere.
  grow <- function(id, depth, rows, kept = NULL, complete = character()) {
    fit <- node_fit(rows, limits$min_refit, estimator, kept)
    if (is.null(fit)) stop("the estimator failed on ", if (id == 1) "the root" else "a refit")
    node <- data.frame(
      id = id, n = length(rows), effect = shown_effect(fit, cohort$contrast), variable = NA_character_,
      cut = NA_real_, left_levels = NA_character_, missing = NA_character_, statistic = NA_real_
    )
    if (count_people(cohort, rows) < limits$min_split || depth >= limits$max_depth) return(node)
    candidates <- node_candidates(cohort, rows, estimator, limits, fit)
    if (nrow(candidates) == 0) return(node)

    best <- candidates[which.max(candidates$statistic), ]
    split_columns <- c("variable", "cut", "left_levels", "missing", "statistic")
    node[split_columns] <- best[split_columns]
    if (best$variable %in% complete) node$missing <- ""
    left <- goes_left(cohort, rows, best)
    kept <- keeping_models(cohort, rows, fit)
    child <- function(id, rows, side) grow(id, depth + 1, rows, kept, c(complete, best$variable[node$missing != side]))
    rbind(node, child(2L * id, rows[left], "left"), child(2L * id + 1L, rows[!left], "right"))
  }
  grow(1L, 0, rows)
}


# Pruning (Appendix A) -------------------------------------------------------------------------

# Those of `splits` in the branch that starts at node `id`, in preorder.
branch_splits <- function(id, splits) {
  if (!id %in% splits) return(integer())
  c(as.integer(id), branch_splits(2 * id, splits), branch_splits(2 * id + 1, splits))
}

internal_nodes <- function(tree) branch_splits(1, tree$id[!is.na(tree$statistic)])

# Cut the branch with the lowest mean statistic, again and again, until only the root is left.
prune_tree <- function(tree) {
  splits <- internal_nodes(tree)
  sequence <- list(list(splits = splits, critical_penalty = 0))
  while (length(splits) > 0) {
    branches <- lapply(splits, branch_splits, splits)
    strength <- vapply(branches, function(ids) mean(tree$statistic[match(ids, tree$id)]), 0)
    weakest <- which.min(strength)
    splits <- setdiff(splits, branches[[weakest]])
    sequence <- c(sequence, list(list(splits = splits, critical_penalty = strength[[weakest]])))
  }
  sequence
}


# Validation and selection ---------------------------------------------------------------------

# Those of `rows` that the tree's rules send to node `id`.
node_rows <- function(tree, cohort, rows, id) {
  if (id == 1) return(rows)
  parent <- id %/% 2
  rows <- node_rows(tree, cohort, rows, parent)
  left <- goes_left(cohort, rows, tree[tree$id == parent, ])
  if (id %% 2 == 0) rows[left] else rows[!left]
}

# Each split's statistic on new rows, named by node id; 0 where those rows cannot support it.
# Small children keep the models that `tmle` fits on the building and validation rows of their node,
# or of its nearest ancestor that is large enough.
validation_statistics <- function(tree, cohort, rows, estimator, limits, build_rows = NULL, tmle = estimator) {
  check_rows(cohort, rows)
  kept_by <- function(id) {
    both <- node_rows(tree, cohort, sort(c(build_rows, rows)), id)
    fit <- if (id == 1 || length(both) >= limits$min_validation_refit) tmle(both)
    if (is.null(fit) && id > 1) kept_by(id %/% 2) else keeping_models(cohort, both, fit)
  }
  is_supported <- function(child) {
    has_support(cohort, child, limits$min_validation_followers, min(limits$min_events, 2))
  }
  validate <- function(id) {
    left <- node_rows(tree, cohort, rows, 2 * id)
    right <- node_rows(tree, cohort, rows, 2 * id + 1)
    if (!is_supported(left) || !is_supported(right)) return(0)
    chosen <- children_estimator(left, right, limits$min_validation_refit, estimator, kept_by(id))
    statistic <- split_statistic(cohort, left, right, chosen)
    if (is.na(statistic)) 0 else statistic
  }
  splits <- internal_nodes(tree)
  stats::setNames(vapply(splits, validate, 0), splits)
}

# Split complexity is the sum of a tree's statistics, less the penalty for each of its splits.
select_tree <- function(sequence, statistics, penalty) {
  check_penalty(penalty)
  complexity <- vapply(sequence, function(subtree) {
    found <- match(subtree$splits, as.numeric(names(statistics)))
    if (anyNA(found)) stop("`statistics` must be named by node id and cover every split")
    sum(statistics[found]) - penalty * length(found)
  }, 0)
  # Trees shrink along the sequence, so the last of equals is the smallest.
  list(complexity = complexity, selected = max(which(complexity == max(complexity))))
}

check_penalty <- function(penalty) {
  if (!is_non_negative(penalty)) stop("`penalty` must be a number, 0 or more")
}

sdld_reference <- function(cohort, build_rows, validation_rows, estimator, limits,
                           penalty = stats::qchisq(0.95, 1), tmle = estimator) {
  # Growing is slow: find bad arguments before it rather than after.
  check_rows(cohort, validation_rows)
  check_penalty(penalty)
  tree <- grow_tree(cohort, build_rows, estimator, limits)
  sequence <- prune_tree(tree)
  statistics <- validation_statistics(tree, cohort, validation_rows, estimator, limits, build_rows, tmle)
  c(
    list(tree = tree, sequence = sequence, statistics = statistics),
    select_tree(sequence, statistics, penalty)
  )
}
