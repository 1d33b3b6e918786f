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
  if (is.null(arguments$gbounds)) {
    arguments$gbounds <- c(min(5 / (sqrt(length(rows)) * log(length(rows))), 0.5), 1)
  }
  arguments$Qform <- unlist(request$Qform)
  arguments$gform <- unlist(request$gform)
  arguments$deterministic.g.function <- given_chances(request, rows)
  suppressMessages(do.call(ltmle::ltmle, arguments))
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
    limits <- if (fit$transformOutcome) request$settings$Yrange else c(0, 1)
    if (is.null(limits)) limits <- range(request$outcomes[rows, ], na.rm = TRUE)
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
check_tree <- function(request, reference, split_on, tree, rows, limits, penalty, selected, refit) {
  cohort <- reference_cohort(request, reference, split_on)
  estimator <- node_estimator(request)
  reach <- function(part, id) reference$node_rows(tree, cohort, rows[[part]], id)
  effect <- function(people) {
    fit <- if (length(people) > 0) estimator(people)
    if (is.null(fit)) return(c(NA_real_, NA_real_))
    c(reference$effect_of(fit), reference$standard_error(cohort, people, reference$effect_influence(fit)))
  }
  splits <- reference$internal_nodes(tree)
  if (refit) {
    tree$statistic[match(splits, tree$id)] <- vapply(splits, function(id) {
      reference$split_statistic(cohort, reach("grown", 2 * id), reach("grown", 2 * id + 1), estimator)
    }, 0)
  }
  sequence <- reference$prune_tree(tree)
  answer <- list(
    grown = vapply(tree$id, function(id) effect(reach("grown", id)), numeric(2)),
    honest = vapply(selected, function(id) effect(reach("estimation", id)), numeric(2)),
    statistic = tree$statistic,
    n_splits = vapply(sequence, function(step) length(step$splits), 0),
    critical_penalty = vapply(sequence, function(step) step$critical_penalty, 0)
  )
  if (!refit || length(rows$validation) == 0) return(answer)
  limits <- do.call(reference$new_limits, limits)
  validated <- reference$validation_statistics(tree, cohort, rows$validation, estimator, limits)
  c(answer, reference$select_tree(sequence, validated, penalty))
}
