# ltmle on some rows of a study. `request` is built in request.py.

run_ltmle <- function(request, rows, id = NULL) {
  data <- with_labels(request$data[rows, , drop = FALSE], request$indicators)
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
  arguments["Anodes"] <- list(request$nodes$Anodes) # It has no default, and the natural course has none.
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
  arguments$deterministic.Q.function <- settled_outcomes(request)
  suppressMessages(do.call(ltmle::ltmle, arguments))
}

# Fill the columns in which formulas look up a treatment's label. A label that nobody here took must be no level:
# ltmle would drop it when it fits, and not when it predicts.
with_labels <- function(data, indicators) {
  for (name in names(indicators)) {
    marks <- as.matrix(data[indicators[[name]]])
    is_taken <- colSums(cbind(marks, 1 - rowSums(marks)), na.rm = TRUE) > 0
    labels <- levels(data[[name]])
    data[[name]][] <- rep_len(replace(labels, !is_taken, labels[which.max(is_taken)]), nrow(data))
  }
  data
}

# ltmle would let people of weight 0 set the outcome's range and the adaptive bound.
counted_rows <- function(request, rows) if (is.null(request$weights)) rows else rows[request$weights[rows] > 0]

outcome_limits <- function(request, rows) {
  if (!is.null(request$settings$Yrange)) return(request$settings$Yrange)
  seen <- range(request$outcomes[counted_rows(request, rows), ], na.rm = TRUE)
  if (seen[1] >= 0 && seen[2] <= 1) c(0, 1) else seen
}

# Known probabilities, ltmle's own helper for a treatment that is maintained, and what else is certain.
given_chances <- function(request, rows) {
  if (length(c(request$maintain, request$known, request$indicators, request$natural)) == 0) return(NULL)
  function(data, current.node, nodes) {
    name <- names(data)[current.node]
    chance <- request$known[[name]][rows]
    if (is.null(chance)) chance <- rep(NA_real_, nrow(data))
    if (!is.null(request$maintain)) {
      nodes$A <- match(request$treatments, names(data)) # Also those that are covariates to this regime.
      kept <- getExportedValue("ltmle", request$maintain)(data, current.node, nodes)
      if (!is.null(kept)) chance[which(kept$is.deterministic)] <- kept$prob1
    }
    for (chain in request$indicators) { # Whoever took an earlier label, or has left, does not take this one.
      earlier <- chain[seq_len(match(name, chain, nomatch = 1) - 1)]
      if (length(earlier) > 0) chance[!rowSums(data[earlier]) %in% 0] <- 0
    }
    as_observed <- request$natural[[name]][rows]
    chance[as_observed] <- data[[name]][as_observed]
    list(is.deterministic = !is.na(chance), prob1 = chance[!is.na(chance)])
  }
}

# After an event that ends follow-up, a person's final outcome is known. A restricted time is known for everyone
# after `last_event`: it is the longest, which ltmle scales to 1, also for those who then drop out.
settled_outcomes <- function(request) {
  if (is.null(request$exits)) return(NULL)
  function(data, current.node, nodes, called.from.estimate.g) {
    before <- names(data)[seq_len(current.node - 1)]
    settled <- rowSums(data[intersect(request$exits, before)] == 1, na.rm = TRUE) > 0
    if (!called.from.estimate.g && any(before %in% request$last_event)) settled[] <- TRUE
    outcome <- data[[max(nodes$Y)]][settled]
    list(is.deterministic = unname(settled), Q.value = replace(outcome, is.na(outcome), 1))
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
    g = array(fit$cum.g.unbounded, c(length(rows), length(c(request$nodes$Anodes, request$nodes$Cnodes)), length(means))),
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

# The cohort and the node estimator, as the reference tree takes them. `requests` has one request for both
# regimes, or one for each.
reference_cohort <- function(requests, reference, split_on, contrast) {
  followers <- lapply(requests, function(request) {
    nodes <- request$nodes
    lapply(request$regimes, function(regime) {
      reference$find_followers(
        request$data, nodes$Anodes, nodes$Cnodes, nodes$Ynodes, regime, request$settings$survivalOutcome,
        request$exits
      )$followers
    })
  })
  first <- requests[[1]]
  reference$new_cohort(
    split_on, matrix(unlist(followers, use.names = FALSE), ncol = 2), first$events, first$weights, first$cluster,
    contrast, first$person
  )
}

node_estimator <- function(requests) {
  force(requests)
  function(rows) {
    fits <- tryCatch(suppressWarnings(lapply(unname(requests), fit_rows, rows)), error = function(error) NULL)
    if (is.null(fits)) return(NULL)
    list(
      means = unlist(lapply(fits, `[[`, "means"), use.names = FALSE),
      influence = do.call(cbind, lapply(fits, `[[`, "influence")), span = fits[[1]]$span
    )
  }
}

# Recompute a tree that was grown elsewhere. Without `refit`, its statistics are taken as they are.
# `tmle` is the estimator whose models small validation children keep.
check_tree <- function(cohort, estimator, tmle, reference, tree, rows, limits, penalty, selected, refit) {
  limits <- do.call(reference$new_limits, limits)
  reach <- function(part, id) reference$node_rows(tree, cohort, rows[[part]], id)
  effect <- function(people, fit) { # With the size of a standard error on the scale that is shown.
    if (is.null(fit)) return(c(NA_real_, NA_real_))
    shown <- reference$shown_effect(fit, cohort$contrast)
    error <- reference$standard_error(cohort, people, reference$effect_influence(fit, cohort$contrast))
    c(shown, if (cohort$contrast == "ratio") shown * error else error)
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
      # A given split that cannot be fitted scores 0.
      tree$statistic[row] <- max(0, reference$split_statistic(cohort, left, right, chosen), na.rm = TRUE)
    }
  }
  sequence <- reference$prune_tree(tree)
  answer <- list(
    grown = grown,
    honest_rows = lapply(selected, function(id) reach("estimation", id)),
    statistic = tree$statistic,
    n_splits = vapply(sequence, function(step) length(step$splits), 0),
    critical_penalty = vapply(sequence, function(step) step$critical_penalty, 0)
  )
  if (!refit || length(rows$validation) == 0) return(answer)
  validated <- reference$validation_statistics(tree, cohort, rows$validation, estimator, limits, rows$grown, tmle)
  c(answer, reference$select_tree(sequence, validated, penalty))
}
