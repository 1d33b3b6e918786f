# The search and the test of the method "crossfit" in base R, a node at a time. Source tree.R first.
# README.md has the interface, and docs/heterogeneity-test.md has the definitions.
#
# A *scan* is one covariate's candidates. Each row of the node is in a `bin`, numbered from 1. Candidate k sends the
# first k bins left or, if the scan has `sets`, those that row k of that matrix marks. So every statistic comes from
# totals by bin, and no candidate needs a pass over the rows.


# Totals ---------------------------------------------------------------------------------------

numbered <- function(x) match(x, sort(unique(x)))

running <- function(totals) matrix(apply(totals, 2, cumsum), nrow(totals))

# From a row per bin to a row per candidate, for each of its two sides.
sides_of <- function(scan, totals) {
  left <- if (is.null(scan$sets)) running(totals)[-nrow(totals), , drop = FALSE] else scan$sets %*% totals
  list(left = left, right = rep(colSums(totals), each = nrow(left)) - left)
}

side_totals <- function(scan, values) sides_of(scan, rowsum(values, scan$bin))

# For each candidate, the sum over people or clusters of f(their totals on its left, their totals on its right).
sum_over_units <- function(scan, values, unit, f) {
  values <- as.matrix(values) + 0
  whole <- unname(rowsum(values, unit))
  if (!is.null(scan$sets)) {
    return(do.call(rbind, lapply(seq_len(nrow(scan$sets)), function(k) {
      left <- rowsum(values * scan$sets[k, scan$bin], unit)
      colSums(f(left, whole - left))
    })))
  }
  # Move each unit's rows to the left one by one, and add up what that changes.
  sorted <- order(unit, scan$bin)
  values <- values[sorted, , drop = FALSE]
  unit <- unit[sorted]
  left <- running(values) - (running(whole) - whole)[unit, , drop = FALSE]
  right <- whole[unit, , drop = FALSE] - left
  changes <- rowsum(f(left, right) - f(left - values, right + values), scan$bin[sorted])
  sweep(sides_of(scan, changes)$left, 2, colSums(f(0 * whole, whole)), "+")
}


# Candidates -----------------------------------------------------------------------------------

# What the search knows of some rows, with `scans` for their allowed candidates; NULL if they have no usable fit.
# `thresholds` has the permitted cuts of those covariates that cannot be cut just anywhere.
new_node <- function(cohort, rows, scores, limits, split_on = names(cohort$baseline), thresholds = list()) {
  fit <- usable_fit(cohort, rows, scores)
  if (is.null(fit)) return(NULL)
  followers <- cohort$followers[rows, , drop = FALSE]
  outcome <- cohort$outcome[rows]
  events <- if (!is.null(outcome)) cbind(followers & outcome %in% 1, followers & outcome %in% 0)
  node <- list(
    cohort = cohort, rows = rows, fit = fit, influence = effect_influence(fit, cohort$contrast),
    slopes = effect_weights(fit, fit$mass, cohort$contrast),
    person = numbered(cohort$person[rows]), has_repeats = anyDuplicated(cohort$person) > 0,
    unit = numbered(if (is.null(cohort$cluster)) rows else cohort$cluster[rows]),
    # Each child needs so many people from each of these groups.
    groups = cbind(TRUE, followers, events),
    least = c(limits$min_leaf, rep(limits$min_followers, 2), rep(limits$min_events, if (is.null(events)) 0 else 4))
  )
  scans <- lapply(split_on, function(name) covariate_scans(node, name, thresholds[[name]]))
  c(node, list(scans = Filter(Negate(is.null), do.call(c, scans))))
}

# Missing values are one more bin, the last. An ordered covariate has a second scan, in which they are the first.
covariate_scans <- function(node, variable, thresholds) {
  x <- covariate(node$cohort, variable)[node$rows]
  values <- if (is.null(thresholds)) as.numeric(x) else findInterval(x, thresholds)
  is_ordered <- !is.factor(x) || is.ordered(x)
  with_missing_at <- function(end) {
    list(variable = variable, is_ordered = is_ordered, bin = numbered(replace(values, is.na(x), end)))
  }
  scan <- with_missing_at(Inf)
  bins <- max(scan$bin)
  if (bins == 1) return(list())
  if (is_ordered && anyNA(x)) {
    has_values <- function(scan) has_enough(scan, !is.na(x), node$person, max(node$least[1], 1))
    first <- with_missing_at(-Inf)
    sets_them_apart <- seq_len(bins - 1) == bins - 1
    return(list(
      allowed(node, scan, has_values(scan) | sets_them_apart), allowed(node, first, has_values(first))
    ))
  }
  if (!is_ordered && bins <= 8) {
    scan$sets <- do.call(rbind, lapply(all_partitions(seq_len(bins)), function(left) seq_len(bins) %in% left))
  } else if (!is_ordered) {
    scan$level <- scan$bin
    slopes <- rowsum(node$slopes, scan$level)
    effects <- rowsum(node$influence, scan$level) / ifelse(slopes > 0, slopes, 1)
    scan$bin <- rank(effects, ties.method = "first")[scan$level]
  }
  list(allowed(node, scan))
}

# Whether both sides of each candidate have at least so many people or clusters from each of some groups.
has_enough <- function(scan, groups, unit, least) {
  counts <- sum_over_units(scan, groups, unit, function(left, right) cbind(left > 0, right > 0))
  colSums(t(counts) < least) == 0
}

# A scan with only the candidates that the limits allow; NULL if there are none.
allowed <- function(node, scan, is_allowed = TRUE) {
  is_allowed <- is_allowed & has_enough(scan, node$groups, node$person, node$least)
  if (!is.null(node$cohort$cluster)) is_allowed <- is_allowed & has_enough(scan, node$groups[, 2:3], node$unit, 5)
  if (any(is_allowed)) keeping(scan, which(is_allowed))
}

# Neighbouring bins are merged if no candidate that is kept lies between them.
keeping <- function(scan, kept) {
  if (is.null(scan$sets)) {
    scan$bin <- findInterval(scan$bin, kept, left.open = TRUE) + 1L
  } else {
    scan$sets <- scan$sets[kept, , drop = FALSE]
  }
  scan
}

left_rows <- function(scan, candidate) {
  if (is.null(scan$sets)) scan$bin <= candidate else scan$sets[candidate, scan$bin]
}

# The rule, as tree.R holds one, that sends the marked rows of a node `left`.
rule_for <- function(cohort, rows, variable, left, thresholds = NULL) {
  x <- covariate(cohort, variable)[rows]
  if (length(unique(left[!is.na(x)])) == 1) return(missingness_rule(variable))
  missing <- if (if (anyNA(x)) left[is.na(x)][1] else mean(left) >= 0.5) "left" else "right"
  if (is.factor(x) && !is.ordered(x)) {
    levels <- c(as.integer(x[left]), if (mean(left) >= 0.5) setdiff(seq_len(nlevels(x)), as.integer(x)))
    return(new_rule(variable, left_levels = paste(sort(unique(levels)), collapse = ","), missing = missing))
  }
  gap <- c(max(as.numeric(x[left]), na.rm = TRUE), min(as.numeric(x[!left]), na.rm = TRUE))
  cuts <- if (is.null(thresholds)) midpoints(gap) else thresholds[thresholds > gap[1] & thresholds <= gap[2]]
  new_rule(variable, cuts[ceiling(length(cuts) / 2)], missing = missing)
}


# Every candidate's statistic ------------------------------------------------------------------

# The splitting statistic, which split_statistic() gives for one candidate. A unit's part in the error of the
# difference is linear in six totals, those of its two influence values and its mass on each side.
wald_statistics <- function(node, scan) {
  values <- cbind(node$fit$influence, node$fit$mass)
  units <- sum_over_units(scan, rep(1, nrow(values)), node$unit, function(left, right) cbind(left > 0, right > 0))
  children <- Map(function(totals, k) {
    shifts <- totals[, 1:2, drop = FALSE] / totals[, 3]
    means <- sweep(shifts, 2, node$fit$means, "+")
    is_ratio <- node$cohort$contrast == "ratio"
    if (is_ratio) means[means <= 0] <- NA
    gradient <- sweep(means^(-is_ratio), 2, c(1, -1), "*")
    list(
      effect = if (is_ratio) log(means[, 1] / means[, 2]) else means[, 1] - means[, 2],
      multiples = cbind(gradient, -rowSums(gradient * shifts)) / totals[, 3] * sqrt(k / (k - 1))
    )
  }, side_totals(scan, values), list(units[, 1], units[, 2]))
  products <- function(six) six[, rep(1:6, 6), drop = FALSE] * six[, rep(1:6, each = 6), drop = FALSE]
  of_totals <- sum_over_units(scan, values, node$unit, function(left, right) products(cbind(left, right)))
  variance <- rowSums(of_totals * products(cbind(children$left$multiples, -children$right$multiples)))
  (children$left$effect - children$right$effect)^2 / variance
}

# The screen's approximation of it, which takes the rows to be independent and the contrast to be linear.
screen_scores <- function(node, scan) {
  u <- node$influence
  w <- node$slopes
  sides <- lapply(side_totals(scan, cbind(u, w, u^2, u * w, w^2)), function(totals) {
    mean <- ifelse(totals[, 2] > 0, totals[, 1] / totals[, 2], NA)
    list(mean = mean, variance = (totals[, 3] - 2 * mean * totals[, 4] + mean^2 * totals[, 5]) / totals[, 2]^2)
  })
  or_zero((sides$left$mean - sides$right$mean)^2 / (sides$left$variance + sides$right$variance))
}

or_zero <- function(scores) replace(scores, !is.finite(scores) | scores < 0, 0)

# The square of each unit's total influence value in each bin, placed at its first row there.
cell_squares <- function(node, bin) {
  cell <- (node$unit - 1) * as.numeric(max(bin)) + bin
  replace(numeric(length(bin)), !duplicated(cell), rowsum(node$influence, cell, reorder = FALSE)^2)
}

# A row per bin: its total slope, its own variance, and its share of the node's variance.
bin_moments <- function(node, bin) {
  own <- rowsum(cell_squares(node, bin), bin)
  share <- rowsum(node$fit$weights * node$slopes, bin)
  cbind(rowsum(node$slopes, bin), own, sum(own) * share / sum(share))
}

# The variance of each candidate's difference, from the `sides` of those moments.
floored_variance <- function(sides) {
  of_side <- function(moments) ifelse(moments[, 1] > 0, pmax(moments[, 2], moments[, 3]) / moments[, 1]^2, Inf)
  of_side(sides$left) + of_side(sides$right)
}

differences <- function(totals, moments) totals$left / moments$left[, 1] - totals$right / moments$right[, 1]

# The test's scores, as a function of the bins' totals of the influence values. It has a column for each draw.
cut_scorer <- function(node, scan) {
  moments <- sides_of(scan, bin_moments(node, scan$bin))
  variance <- floored_variance(moments)
  if (node$has_repeats) {
    a <- 1 / moments$left[, 1]
    b <- 1 / moments$right[, 1]
    sums <- sum_over_units(scan, node$influence, node$unit, function(l, r) cbind(l^2, l * r, r^2))
    by_side <- a^2 * sums[, 1] - 2 * a * b * sums[, 2] + b^2 * sums[, 3]
    by_bin <- a^2 * moments$left[, 2] + b^2 * moments$right[, 2]
    variance <- variance * ifelse(by_side > 0 & by_bin > 0, by_side / by_bin, 1)
  }
  function(totals) or_zero(differences(sides_of(scan, totals), moments)^2 / variance)
}

test_scores <- function(node, scan) cut_scorer(node, scan)(rowsum(node$influence, scan$bin))[, 1]


# The test -------------------------------------------------------------------------------------

# The best score of a factor with many levels, which each draw puts in its own order.
reordering_scorer <- function(node, level) {
  moments <- bin_moments(node, level)
  people <- apply(node$groups, 2, function(is_in) {
    tabulate(level[is_in][!duplicated(cbind(level, node$person)[is_in, , drop = FALSE])], max(level))
  })
  function(totals) {
    t(apply(totals, 2, function(draw) {
      sorted <- order(draw / pmax(moments[, 1], 1e-300))
      in_order <- function(by_level) sides_of(list(), as.matrix(by_level)[sorted, , drop = FALSE])
      sides <- in_order(moments)
      is_allowed <- colSums(t(do.call(pmin, unname(in_order(people)))) < node$least) == 0
      max(0, or_zero(differences(in_order(draw), sides)^2 / floored_variance(sides))[is_allowed])
    }))
  }
}

# The score for a linear trend in the bins' mean ranks.
trend_scorer <- function(node, bin) {
  moments <- bin_moments(node, bin)
  people <- rowsum(node$fit$weights, bin)[, 1]
  ranks <- cumsum(people) - people / 2
  ranks <- ranks - sum(ranks * moments[, 1]) / sum(moments[, 1])
  function(totals) or_zero(colSums(ranks * totals)^2 / max(colSums(ranks^2 * moments[, 2:3])))
}

# The bins that the test takes for a scan, and its `statistic` as a function of their totals.
tested_scan <- function(scan, node, is_trial) {
  cuts <- if (is.null(scan$sets)) max(scan$bin) - 1 else nrow(scan$sets)
  if (scan$is_ordered && cuts > 64) {
    scan <- keeping(scan, round(seq(1, cuts, length.out = 64)))
    cuts <- 64
  }
  scores <- if (is.null(scan$level)) cut_scorer(node, scan) else reordering_scorer(node, scan$level)
  trend <- if (is_trial && scan$is_ordered && cuts > 1) trend_scorer(node, scan$bin) else function(totals) 0
  handicap <- if (is_trial) min(2 * log(cuts), 4) else 0
  list(
    bin = if (is.null(scan$level)) scan$bin else scan$level,
    statistic = function(totals) pmax(apply(scores(totals), 2, max) - handicap, trend(totals))
  )
}

# Each scan's `observed` statistic, and the largest of them in each of some `draws` of the multiplier bootstrap.
test_node <- function(node, draws, is_trial = FALSE) {
  scans <- lapply(node$scans, tested_scan, node, is_trial)
  statistics <- function(values) lapply(scans, function(scan) scan$statistic(rowsum(values, scan$bin)))
  sizes <- Reduce(`+`, lapply(scans, function(scan) rowsum(cell_squares(node, scan$bin), node$unit)))
  bins <- sum(vapply(scans, function(scan) max(scan$bin), 0))
  has_sign <- rank(-sizes, ties.method = "first") <= 500 | bins > 2000
  batches <- split(seq_len(draws), ceiling(seq_len(draws) * length(node$rows) / 2e6)) # To bound the memory.
  drawn <- lapply(batches, function(batch) {
    multipliers <- matrix(0, length(has_sign), length(batch))
    multipliers[has_sign, ] <- sample(c(-1, 1), sum(has_sign) * length(batch), replace = TRUE)
    multipliers[!has_sign, ] <- stats::rnorm(sum(!has_sign) * length(batch))
    do.call(pmax, statistics(node$influence * multipliers[node$unit, , drop = FALSE]))
  })
  list(observed = unlist(statistics(node$influence), use.names = FALSE), drawn = unlist(drawn, use.names = FALSE))
}
