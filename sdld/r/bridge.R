# ltmle on some rows of a study. `request` is built in request.py.

run_ltmle <- function(request, rows, id = NULL) {
  data <- request$data[rows, , drop = FALSE]
  for (j in setdiff(which(vapply(data, is.factor, TRUE)), request$nodes$Cnodes)) {
    # R cannot code a factor with one level. As a constant it is aliased, and dropped from each model.
    kept <- droplevels(data[[j]])
    data[[j]] <- if (nlevels(kept) > 1) kept else as.numeric(kept)
  }
  abar <- lapply(request$regimes, function(regime) regime[rows, , drop = FALSE])
  arguments <- c(request$nodes, request$settings, list(
    data = data, abar = if (length(abar) == 1) abar[[1]] else abar, id = id,
    observation.weights = request$weights[rows], variance.method = "ic", estimate.time = FALSE
  ))
  counted <- counted_rows(request, rows)
  if (is.null(arguments$gbounds)) {
    arguments$gbounds <- c(min(5 / (sqrt(length(counted)) * log(length(counted))), 0.5), 1)
  }
  if (length(counted) < length(rows) && any(!request$outcomes %in% c(0, 1, NA))) {
    arguments$Yrange <- outcome_limits(request, rows)
  }
  arguments$Qform <- unlist(request$Qform)
  arguments$gform <- unlist(request$gform)
  arguments$deterministic.g.function <- given_chances(request, rows)
  suppressMessages(do.call(ltmle::ltmle, arguments))
}

# ltmle would let people of weight 0 set the outcome's range and the adaptive bound.
counted_rows <- function(request, rows) if (is.null(request$weights)) rows else rows[request$weights[rows] > 0]

outcome_limits <- function(request, rows) {
  if (!is.null(request$settings$Yrange)) return(request$settings$Yrange)
  seen <- range(request$outcomes[counted_rows(request, rows), ], na.rm = TRUE)
  if (seen[1] >= 0 && seen[2] <= 1) c(0, 1) else seen
}

# Known probabilities, and ltmle's own helper for a treatment that is maintained.
given_chances <- function(request, rows) {
  if (is.null(request$maintain) && length(request$known) == 0) return(NULL)
  function(data, current.node, nodes) {
    chance <- request$known[[names(data)[current.node]]][rows]
    if (is.null(chance)) chance <- rep(NA_real_, nrow(data))
    if (!is.null(request$maintain)) {
      kept <- getExportedValue("ltmle", request$maintain)(data, current.node, nodes)
      if (!is.null(kept)) chance[which(kept$is.deterministic)] <- kept$prob1
    }
    list(is.deterministic = !is.na(chance), prob1 = chance[!is.na(chance)])
  }
}

# Each regime's mean and influence values in the outcome's units, with g and the coefficients.
fit_rows <- function(request, rows) {
  fit <- run_ltmle(request, rows)
  iptw <- request$method == "iptw"
  if (length(request$regimes) == 1) {
    # For one regime ltmle has already undone the scaling, and no longer says what it was.
    limits <- if (fit$transformOutcome) outcome_limits(request, rows) else c(0, 1)
    means <- (fit$estimates[[request$method]] - limits[1]) / diff(limits)
    influence <- cbind(fit$IC[[request$method]]) / diff(limits)
    models <- lapply(fit$fit[c("g", "Q")], list)
  } else {
    # ltmle fits logit(mean) = b0 + b1 * treated, and its influence values are those of b0 and b1.
    limits <- if (fit$transformOutcome) attr(fit$transformOutcome, "Yrange") else c(0, 1)
    contrast <- rbind(1, c(1, 0))
    means <- stats::plogis(drop((if (iptw) fit$beta.iptw else fit$beta) %*% contrast))
    influence <- (if (iptw) fit$IC.iptw else fit$IC) %*% contrast %*% diag(means * (1 - means))
    models <- fit$fit[c("g", "Q")]
  }
  list(
    means = limits[1] + diff(limits) * means, influence = unname(influence) * diff(limits),
    limits = limits, span = diff(limits),
    g = array(fit$cum.g.unbounded, c(dim(as.array(fit$cum.g.unbounded))[1:2], length(means))),
    models = lapply(seq_along(means), function(regime) {
      tables <- Filter(is.matrix, c(models$g[[regime]], models$Q[[regime]]))
      lapply(tables, function(table) list(terms = rownames(table), values = table[, 1]))
    })
  )
}

# ltmle's own table of estimates and standard errors.
summarise_rows <- function(request, rows) {
  overview <- summary(run_ltmle(request, rows, request$cluster[rows]), request$method)
  measures <- if (length(request$regimes) == 1) overview["treatment"] else overview$effect.measures
  lapply(measures, function(measure) c(measure$estimate, measure$std.dev, measure$CI))
}

# The cohort and the node estimator, as the reference tree takes them.
reference_cohort <- function(request, reference, split_on) {
  found <- lapply(request$regimes, function(regime) {
    with(request$nodes, reference$find_followers(
      request$data, Anodes, request$nodes$Cnodes, Ynodes, regime, request$settings$survivalOutcome
    ))
  })
  reference$new_cohort(
    split_on, cbind(found[[1]]$followers, found[[2]]$followers), request$events,
    request$weights, request$cluster
  )
}

node_estimator <- function(request) {
  function(rows) tryCatch(suppressWarnings(fit_rows(request, rows)), error = function(error) NULL)
}

# Recompute a tree that was grown elsewhere. Without `refit`, its statistics are taken as they are.
# `by_tmle` is the same request for TMLE, whose models small validation children keep.
check_tree <- function(request, by_tmle, reference, split_on, tree, rows, limits, penalty, selected, refit) {
  cohort <- reference_cohort(request, reference, split_on)
  estimator <- node_estimator(request)
  limits <- do.call(reference$new_limits, limits)
  reach <- function(part, id) reference$node_rows(tree, cohort, rows[[part]], id)
  effect <- function(people, fit = if (length(people) > 0) estimator(people)) {
    if (is.null(fit)) return(c(NA_real_, NA_real_))
    c(reference$effect_of(fit), reference$standard_error(cohort, people, reference$effect_influence(fit)))
  }
  kept <- list()
  grown <- matrix(NA_real_, 2, nrow(tree))
  for (row in seq_len(nrow(tree))) { # Parents come first.
    id <- tree$id[row]
    people <- reach("grown", id)
    fit <- reference$node_fit(people, limits$min_refit, estimator, if (id > 1) kept[[match(id %/% 2, tree$id)]])
    grown[, row] <- effect(people, fit)
    kept[[row]] <- reference$keeping_models(cohort, people, fit)
    if (refit && !is.na(tree$statistic[row])) {
      left <- reach("grown", 2 * id)
      right <- reach("grown", 2 * id + 1)
      chosen <- reference$children_estimator(left, right, limits$min_refit, estimator, kept[[row]])
      tree$statistic[row] <- reference$split_statistic(cohort, left, right, chosen)
    }
  }
  sequence <- reference$prune_tree(tree)
  answer <- list(
    grown = grown,
    honest = vapply(selected, function(id) effect(reach("estimation", id)), numeric(2)),
    statistic = tree$statistic,
    n_splits = vapply(sequence, function(step) length(step$splits), 0),
    critical_penalty = vapply(sequence, function(step) step$critical_penalty, 0)
  )
  if (!refit || length(rows$validation) == 0) return(answer)
  tmle <- node_estimator(by_tmle)
  validated <- reference$validation_statistics(tree, cohort, rows$validation, estimator, limits, rows$grown, tmle)
  c(answer, reference$select_tree(sequence, validated, penalty))
}
