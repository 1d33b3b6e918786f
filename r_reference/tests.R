# Tests of tree.R, scores.R and search.R. They need base R only: Rscript tests.R

# Rscript writes a space in the script's path as ~+~.
script <- sub("^--file=", "", grep("^--file=", commandArgs(), value = TRUE)[1])
here <- dirname(gsub("~+~", " ", script, fixed = TRUE))
for (file in c("tree.R", "scores.R", "search.R")) source(file.path(here, file))
set.seed(1)


# Harness --------------------------------------------------------------------------------------

passed <- 0
failed <- 0

test <- function(name, code) {
  problem <- tryCatch({
    eval(substitute(code), new.env(parent = globalenv()))
    NULL
  }, error = conditionMessage, warning = conditionMessage)
  if (is.null(problem)) {
    passed <<- passed + 1
  } else {
    failed <<- failed + 1
    cat("FAILED: ", name, "\n  ", problem, "\n", sep = "")
  }
}

expect_equal <- function(actual, expected) {
  if (!isTRUE(all.equal(actual, expected, tolerance = 1e-10))) {
    stop(deparse1(substitute(actual)), " is ", deparse1(actual), ", not ", deparse1(expected))
  }
}

expect_error <- function(code, words) {
  message <- tryCatch({
    code
    "no error"
  }, error = conditionMessage)
  if (!grepl(words, message, fixed = TRUE)) stop("expected \"", words, "\", got: ", message)
}


# A simple estimator and small cohorts ---------------------------------------------------------

# Each regime's weighted mean among its followers.
followers_means <- function(cohort, y, span = 1) {
  function(rows) {
    weights <- cohort$followers[rows, , drop = FALSE] * cohort$weights[rows]
    if (any(colSums(weights) == 0)) return(NULL)
    means <- colSums(weights * y[rows]) / colSums(weights)
    influence <- sweep(weights * outer(y[rows], means, "-"), 2, colMeans(weights), "/")
    list(means = means, influence = influence, span = span)
  }
}

# Four people per row of `baseline`: two treated with outcomes effect - 1 and effect + 1, then two
# controls with -1 and 1. In m such blocks with one effect, everyone's influence on the effect is
# 2 or -2, so its squared standard error is 4 / (4m - 1).
blocks <- function(baseline, effects, y = rep(effects, each = 4) * c(1, 1, 0, 0) + c(-1, 1), ...) {
  baseline <- baseline[rep(seq_len(nrow(baseline)), each = 4), , drop = FALSE]
  treated <- rep(c(TRUE, TRUE, FALSE, FALSE), length.out = nrow(baseline))
  cohort <- new_cohort(baseline, unname(cbind(treated, !treated)), ...)
  list(cohort = cohort, rows = seq_along(y), y = y, estimator = followers_means(cohort, y))
}

limits_with <- function(...) {
  loose <- list(min_split = 2, min_leaf = 1, min_followers = 1, min_validation_followers = 1)
  do.call(new_limits, modifyList(loose, list(...)))
}

candidates_of <- function(case, ..., rows = case$rows) {
  node_candidates(case$cohort, rows, case$estimator, limits_with(...))
}

tree_of <- function(case, ..., rows = case$rows) {
  grow_tree(case$cohort, rows, case$estimator, limits_with(...))
}

two_block_statistic <- function(...) {
  case <- blocks(data.frame(x = 1:2), c(1, 5), ...)
  split_statistic(case$cohort, 1:4, 5:8, case$estimator)
}

steps <- blocks(data.frame(x = 1:4), c(0, 2, 20, 24))


# Followers ------------------------------------------------------------------------------------

histories <- read.csv(text = "
A0,C0,Y1,A1,C1,Y2
1,uncensored,0,1,uncensored,0
1,uncensored,0,0,uncensored,1
1,uncensored,1,,,
1,uncensored,1,0,censored,0
1,censored,1,1,uncensored,1
0,uncensored,1,,,1
1,uncensored,0,1,censored,")

followers_of <- function(data, regime, survival) {
  find_followers(data, c("A0", "A1"), c("C0", "C1"), c("Y1", "Y2"), regime, survival)
}

test("an event while following counts, and what follows it or dropout is ignored", {
  found <- followers_of(histories, c(1, 1), survival = TRUE)
  expect_equal(which(found$followers), c(1, 3, 4))
  expect_equal(found$outcome, c(0, 1, 1, 1, NA, 1, NA))
  expect_equal(which(followers_of(histories, c(0, 0), survival = TRUE)$followers), 6)
})

test("without survival a follower must reach the end", {
  expect_equal(which(followers_of(histories, c(1, 1), survival = FALSE)$followers), 1)
})

test("a continuous outcome has no events", {
  expect_equal(followers_of(transform(histories, Y2 = Y2 + 0.5), c(1, 1), FALSE)$outcome, NULL)
})

test("a regime can differ by person", {
  regime <- cbind(1, c(0, 0, NA, NA, 1, 1, 1))
  expect_equal(which(followers_of(histories, regime, survival = TRUE)$followers), 2:4)
})

test("censoring can be numeric or absent", {
  data <- data.frame(A = 1, C = c(1, 0), Y = c(2, 3))
  expect_equal(find_followers(data, "A", "C", "Y", 1, FALSE)$followers, c(TRUE, FALSE))
  expect_equal(find_followers(data[-2], 1, NULL, 2, 1, FALSE)$followers, c(TRUE, TRUE))
})

test("a competing event ends follow-up, and a regime may set no treatment", {
  data <- data.frame(A0 = 1, D = c(1, 0, 0), A1 = c(NA, 0, 1), Y = c(0, 1, 1))
  expect_equal(find_followers(data, c("A0", "A1"), NULL, "Y", c(1, 1), TRUE, "D")$followers, c(TRUE, FALSE, TRUE))
  expect_equal(find_followers(data, NULL, NULL, "Y", NULL, TRUE, "D")$followers, rep(TRUE, 3))
})


# Split statistic ------------------------------------------------------------------------------

test("the statistic is the squared difference over the sum of variances", {
  expect_equal(two_block_statistic(), (5 - 1)^2 / (4 / 3 + 4 / 3))
})

test("clusters of one change nothing", expect_equal(two_block_statistic(cluster = 8:1), 6))

test("clusters on both sides add their covariance", {
  # Each cluster's value is sqrt(1/3) in size; those shared here have opposite signs.
  expect_equal(two_block_statistic(cluster = c(1, 2, 3, 4, 2, 5, 6, 7)), 16 / (10 / 3))
  expect_equal(two_block_statistic(cluster = c(1, 2, 3, 4, 2, 1, 4, 3)), 16 / (16 / 3))
})

test("cluster values are summed, centred and corrected for the number of clusters", {
  cohort <- blocks(data.frame(x = 1), 0, cluster = c("a", "b", "c", "a"))$cohort
  expect_equal(cluster_values(cohort, c(1, 3, 4), c(3, 3, 6)), c(1, 0, -1) * sqrt(2))
})

test("a child in one cluster is not allowed", {
  expect_equal(two_block_statistic(cluster = c(1, 1, 1, 1, 2, 3, 4, 5)), NA_real_)
})

test("a failed fit or an empty child is not allowed", {
  expect_equal(split_statistic(steps$cohort, 1:2, 5:8, steps$estimator), NA_real_)
  expect_equal(split_statistic(steps$cohort, 1:4, integer(), steps$estimator), NA_real_)
})

test("a mean without variance is not allowed", {
  expect_equal(two_block_statistic(y = c(1, 3, 0, 2, 5, 7, 1, 1)), NA_real_)
})

test("a negligible standard error is judged against the span", {
  tiny <- function(span) followers_means(steps$cohort, steps$y * 1e-9, span)
  expect_equal(split_statistic(steps$cohort, 1:4, 5:8, tiny(1)), NA_real_)
  expect_equal(split_statistic(steps$cohort, 1:4, 5:8, tiny(1e-9)), 4 / (8 / 3))
})


# Candidates -----------------------------------------------------------------------------------

test("numeric cuts lie midway between the node's values", {
  case <- blocks(data.frame(x = c(10, 1, 4, 2)), 1:4)
  expect_equal(candidates_of(case)$cut, c(1.5, 3, 7))
  expect_equal(candidates_of(case)$n_left, c(4, 8, 12))
  expect_equal(candidates_of(case, rows = 1:8)$cut, 5.5)
})

test("adjacent doubles are still separated", {
  expect_equal(candidates_of(blocks(data.frame(x = 1 + c(0, 2^-52)), 1:2))$n_left, 4)
})

test("ordered factors are cut on level numbers", {
  found <- candidates_of(blocks(data.frame(x = ordered(c("z", "y", "w"), letters[26:23])), 1:3))
  expect_equal(found$cut, c(1.5, 3))
  expect_equal(found$left_levels, c("", ""))
})

test("a constant covariate has no candidate", {
  case <- blocks(data.frame(x = c(1, 1), site = factor("a", c("a", "b"))), 1:2)
  expect_equal(dim(candidates_of(case)), c(0, 6))
})

test("up to eight unordered levels give every partition", {
  found <- candidates_of(blocks(data.frame(x = factor(1:3)), 1:3))
  expect_equal(found$left_levels, c("1", "1,2", "1,3"))
  expect_equal(found$cut, rep(NA_real_, 3))
  eight <- blocks(data.frame(x = factor(1:8, 1:12)), 1:8)
  expect_equal(length(unique(candidates_of(eight)$left_levels)), 2^7 - 1)
})

test("absent levels go with the larger child, and left on a tie", {
  case <- blocks(data.frame(x = factor(c(2, 3, 3, 4), 1:5)), 1:4)
  expect_equal(candidates_of(case)$left_levels, c("2", "1,2,3,5", "1,2,4,5"))
})

test("more levels are cut along their influence, with the first level on the left", {
  case <- blocks(data.frame(x = factor(1:9)), c(3, 9, 1, 8, 2, 7, 4, 6, 5))
  expect_equal(candidates_of(case)$left_levels, c(
    "1,2,4,5,6,7,8,9", "1,2,4,6,7,8,9", "1,3,5", "1,3,5,7", "1,3,5,7,9", "1,3,5,7,8,9",
    "1,3,5,6,7,8,9", "1,3,4,5,6,7,8,9"
  ))
})

test("a level's influence is taken per unit of weight", {
  # Level 8 has the largest total influence, and level 9 the largest per unit of weight.
  weights <- rep(c(rep(1, 7), 3, 0.1), each = 4)
  found <- candidates_of(blocks(data.frame(x = factor(1:9)), 1:9, weights = weights))
  expect_equal(found$left_levels[8], "1,2,3,4,5,6,7,8")
})


# Ratios ---------------------------------------------------------------------------------------

# Twenty treated people and twenty controls for each value of x, with so many events.
risks <- function(x, treated, control, ...) {
  y <- c(outer(1:20, c(rbind(treated, control)), "<=")) + 0
  is_treated <- rep(c(TRUE, FALSE), each = 20, times = length(x))
  followers <- unname(cbind(is_treated, !is_treated))
  cohort <- new_cohort(data.frame(x = rep(x, each = 40)), followers, y, ...)
  list(cohort = cohort, rows = seq_along(y), estimator = followers_means(cohort, y))
}

test("the statistic of a ratio is that of its logarithm, and a node shows the ratio", {
  tree <- tree_of(risks(1:2, c(5, 12), c(10, 6), contrast = "ratio"))
  expect_equal(tree$effect, c(17 / 16, 1 / 2, 2))
  expect_equal(tree$statistic[1], log(4)^2 / (sum(1 / c(5, 12, 10, 6) - 1 / 20) * 40 / 39))
})

test("one ratio at different baseline risks is no heterogeneity", {
  statistic <- function(...) candidates_of(risks(1:2, c(2, 8), c(4, 16), ...), min_events = 1)$statistic
  expect_equal(statistic(contrast = "ratio"), 0)
  stopifnot(statistic() > 2)
})

test("a child without a positive risk has no ratio", {
  case <- risks(1:2, c(5, 12), c(10, 6), contrast = "ratio")
  negative <- function(rows) modifyList(case$estimator(rows), list(means = c(-0.1, 0.2)))
  expect_equal(split_statistic(case$cohort, 1:40, 41:80, negative), NA_real_)
})

test("many levels are ordered by their ratio, and not their difference", {
  # Level 8 has the largest difference, and level 9 the largest ratio.
  case <- risks(factor(1:9), c(rep(6, 7), 18, 4), c(rep(6, 7), 12, 1), contrast = "ratio")
  expect_equal(candidates_of(case, min_events = 1)$left_levels[8], "1,2,3,4,5,6,7,8")
})


# Missing values -------------------------------------------------------------------------------

test("missing values go right, alone, or left", {
  found <- candidates_of(blocks(data.frame(x = c(1, 2, 3, NA)), 1:4))
  expect_equal(found$cut, c(1.5, 2.5, Inf, 1.5, 2.5))
  expect_equal(found$missing, rep(c("right", "left"), 3:2))
  expect_equal(found$n_left, c(4, 8, 12, 8, 12))
})

test("a split learns where missing values belong", {
  root <- function(effects) as.list(tree_of(blocks(data.frame(x = c(1, 2, NA)), effects))[1, c("cut", "missing")])
  expect_equal(root(c(0, 9, 0)), list(cut = 1.5, missing = "left"))
  expect_equal(root(c(0, 9, 9)), list(cut = 1.5, missing = "right"))
  expect_equal(root(c(0, 0, 9)), list(cut = Inf, missing = "right"))
})

test("a cut needs min_leaf people with a value on both sides", {
  case <- blocks(data.frame(x = c(1:4, NA, NA)), 1:6)
  expect_equal(candidates_of(case, min_leaf = 8)$cut, c(2.5, Inf, 2.5))
  expect_equal(nrow(candidates_of(case, rows = 17:24)), 0)
})

test("among unordered levels, missing values are one more", {
  found <- candidates_of(blocks(data.frame(x = factor(c(1, 2, NA), 1:3)), 1:3))
  expect_equal(found$left_levels, c("1", "", "1,3"))
  expect_equal(found$cut, c(NA, Inf, NA))
  expect_equal(found$missing, c("right", "right", "left"))
  expect_equal(nrow(candidates_of(blocks(data.frame(x = factor(c(1:8, NA))), 1:9))), 8)
})

test("missing values that a node lacks go with its larger child, and left on a tie", {
  case <- blocks(data.frame(x = c(1:4, NA)), c(0, 2, 20, 24, 0))
  expect_equal(candidates_of(case, rows = 1:16)$missing, c("right", "left", "left"))
  expect_equal(node_rows(tree_of(case, rows = 1:16), case$cohort, 17:20, 2), 17:20)
  expect_equal(unique(candidates_of(steps)$missing), "")
})

test("a split that no missing value can reach names no side", {
  tree <- tree_of(blocks(data.frame(x = c(1:4, NA)), c(0, 2, 20, 24, 24)), max_depth = 2)
  expect_equal(tree$missing[!is.na(tree$statistic)], c("right", "", "right"))
})


# Limits ---------------------------------------------------------------------------------------

test("min_leaf is inclusive", {
  expect_equal(candidates_of(steps, min_leaf = 8)$cut, 2.5)
  expect_equal(nrow(candidates_of(steps, min_leaf = 9)), 0)
})

test("min_followers is inclusive and holds for each regime", {
  expect_equal(candidates_of(steps, min_followers = 4)$cut, 2.5)
  expect_equal(nrow(candidates_of(steps, min_followers = 4, rows = 2:16)), 0)
  expect_equal(nrow(candidates_of(steps, min_followers = 4, rows = 1:15)), 0)
})

test("a person with no weight is not a follower", {
  case <- blocks(data.frame(x = 1:4), 1:4, weights = c(0, rep(1, 15)))
  expect_equal(nrow(candidates_of(case, min_followers = 4)), 0)
})

test("min_events holds for events and for non-events", {
  cuts <- function(y) {
    candidates_of(blocks(data.frame(x = 1:5), y = y, outcome = y), min_events = 2)$cut
  }
  y <- rep(0:1, 10)
  expect_equal(cuts(y), c(2.5, 3.5))
  expect_equal(cuts(replace(y, 2, 0)), 3.5)
  expect_equal(cuts(replace(y, 19, 1)), 2.5)
})

test("followers must come from five clusters", {
  cuts <- function(cluster) candidates_of(blocks(data.frame(x = 1:6), 1:6, cluster = cluster))$cut
  expect_equal(cuts(c(1, 1, 3:24)), 3.5)
  expect_equal(cuts(c(1, 1, 3, 4, 1, 6:24)), numeric())
})

test("min_split is inclusive and the root has depth 0", {
  expect_equal(tree_of(steps, min_split = 17)$id, 1)
  expect_equal(tree_of(steps, min_split = 16)$id, 1:3)
  expect_equal(tree_of(steps, max_depth = 0)$id, 1)
  expect_equal(tree_of(steps, max_depth = 1)$id, 1:3)
})


# Growing --------------------------------------------------------------------------------------

test("a tree is listed in preorder", {
  tree <- tree_of(steps)
  expect_equal(tree$id, c(1, 2, 4, 5, 3, 6, 7))
  expect_equal(tree$n, c(16, 8, 4, 4, 8, 4, 4))
  expect_equal(tree$effect, c(11.5, 1, 0, 2, 22, 20, 24))
  expect_equal(tree$cut, c(2.5, 1.5, NA, NA, 3.5, NA, NA))
  # The root's children have squared influence values that sum to 48 and 96.
  expect_equal(tree$statistic, c(21^2 / ((48 + 96) / (7 * 8)), 1.5, NA, NA, 6, NA, NA))
})

test("ties go to the first covariate, then the lowest cut", {
  baseline <- data.frame("z z" = 1:3, a = 3:1, check.names = FALSE)
  root <- tree_of(blocks(baseline, c(0, 4, 0)))[1, ]
  expect_equal(root$variable, "z z")
  expect_equal(root$cut, 1.5)
})

test("an unordered split joins levels with the same effect", {
  tree <- tree_of(blocks(data.frame(x = factor(1:4)), c(0, 9, 0, 9)), max_depth = 1)
  expect_equal(tree$left_levels, c("1,3", NA, NA))
  expect_equal(tree$effect, c(4.5, 0, 9))
})

test("row order changes nothing", expect_equal(tree_of(steps, rows = sample(16)), tree_of(steps)))

test("a failed root fit is an error", expect_error(tree_of(steps, rows = 1:2), "root"))


# Pruning --------------------------------------------------------------------------------------

pruned <- function(id, statistic) prune_tree(data.frame(id = id, statistic = statistic))
splits_of <- function(sequence) lapply(sequence, `[[`, "splits")
penalties_of <- function(sequence) vapply(sequence, `[[`, 0, "critical_penalty")

test("a strong split protects its weak parent", {
  # Branch 2 has mean (1 + 9) / 2, so node 3 goes first.
  sequence <- pruned(c(1, 2, 4, 3), c(20, 1, 9, 4))
  expect_equal(splits_of(sequence), list(c(1, 2, 4, 3), c(1, 2, 4), 1, integer()))
  expect_equal(penalties_of(sequence), c(0, 4, 5, 20))
})

test("tied links are cut one at a time in preorder, however the nodes are listed", {
  sequence <- pruned(1:4, c(20, 9, 2, 2))
  expect_equal(splits_of(sequence), list(c(1, 2, 4, 3), c(1, 2, 3), c(1, 2), 1, integer()))
  expect_equal(splits_of(pruned(1:2, c(3, 3))), list(1:2, integer()))
})

test("a lone root is a sequence of one", {
  expect_equal(pruned(1, NA), list(list(splits = integer(), critical_penalty = 0)))
})

random_splits <- function(id = 1) {
  if (id >= 16 || (id > 1 && runif(1) < 0.25)) return(integer())
  c(id, random_splits(2 * id), random_splits(2 * id + 1))
}

all_subtrees <- function(splits, id = 1) {
  subtrees <- list(integer())
  if (!id %in% splits) return(subtrees)
  rights <- all_subtrees(splits, 2 * id + 1)
  for (left in all_subtrees(splits, 2 * id)) {
    subtrees <- c(subtrees, lapply(rights, function(right) c(id, left, right)))
  }
  subtrees
}

test("each pruned tree is the best of all subtrees between its penalty and the next", {
  expect_equal(length(all_subtrees(1:15)), 677)
  for (repetition in 1:100) {
    ids <- random_splits()
    statistics <- rchisq(length(ids), 3) / sqrt(ids)
    subtrees <- all_subtrees(ids)
    totals <- vapply(subtrees, function(kept) sum(statistics[ids %in% kept]), 0)
    sequence <- pruned(ids, statistics)
    ends <- c(penalties_of(sequence), 1000)
    stopifnot(!is.unsorted(ends))
    for (k in seq_along(sequence)) {
      for (penalty in ends[k] + c(1e-4, 1 - 1e-4) * (ends[k + 1] - ends[k])) {
        best <- subtrees[[which.max(totals - penalty * lengths(subtrees))]]
        expect_equal(sequence[[k]]$splits, best)
      }
    }
  }
})


# Validation and selection ---------------------------------------------------------------------

# Rows 1 to 16 are `steps`, and the rest validate its tree. x = 2.5 lies on the root's cut.
replicated <- blocks(data.frame(x = c(1:4, 1, 2, 2.5, 4)), c(0, 2, 20, 24, 0, 0, 6, 10))

validated <- function(case, rows, ...) {
  validation_statistics(tree_of(steps), case$cohort, rows, case$estimator, limits_with(...))
}

test("validation refits each split on new rows, whatever min_leaf is", {
  expected <- c("1" = 8^2 / ((32 + 96) / (7 * 8)), "2" = 0, "3" = 6)
  expect_equal(validated(replicated, 17:32, min_leaf = 100, min_followers = 100), expected)
})

test("a split with too few followers, no rows or no variance counts 0", {
  expect_equal(validated(replicated, 17:32, min_validation_followers = 2)[["3"]], 6)
  expect_equal(validated(replicated, 17:32, min_validation_followers = 3)[["3"]], 0)
  expect_equal(validated(replicated, 25:32, min_validation_followers = 0)[["1"]], 0)
  expect_equal(validated(replicated, 17:31)[["3"]], 0)
})

test("validation asks for at most two events and two non-events", {
  y <- c(rep(0:1, 8), 1, 1, 0, 0)
  case <- blocks(data.frame(x = c(1, 2, 3, 4, 4)), y = y, outcome = y)
  stopifnot(validated(case, 1:20, min_events = 5)[["1"]] > 0)
  expect_equal(validated(case, 1:20, min_events = 5)[["3"]], 0)
  stopifnot(validated(case, 1:20, min_events = 1)[["3"]] > 0)
})

test("validation asks for five clusters", {
  case <- blocks(data.frame(x = 1:4), c(0, 2, 20, 24), cluster = 1:16)
  expect_equal(unname(validated(case, 1:16)), c(0, 0, 0))
})

test("every split pays the penalty, and ties go to the smaller tree", {
  sequence <- pruned(1:3, c(20, 9, 2))
  statistics <- c("3" = 0, "1" = 10, "2" = 4)
  expect_equal(select_tree(sequence, statistics, 3), list(complexity = c(5, 8, 7, 0), selected = 2))
  expect_equal(select_tree(sequence, statistics, 4)$selected, 3)
  expect_equal(select_tree(sequence, statistics, 10)$selected, 4)
})

test("a whole run keeps the splits that replicate", {
  result <- sdld_reference(replicated$cohort, 1:16, 17:32, replicated$estimator, limits_with())
  expect_equal(result$complexity, c(34, 34, 28, 0) - 3:0 * qchisq(0.95, 1))
  expect_equal(result$sequence[[result$selected]]$splits, c(1, 3))
})

test("a whole run without a split selects the root", {
  limits <- limits_with(min_split = 17)
  result <- sdld_reference(replicated$cohort, 1:16, 17:32, replicated$estimator, limits)
  expect_equal(result[c("complexity", "selected")], list(complexity = 0, selected = 1))
})

test("small children keep their node's models, in the building and in the validation rows", {
  cohort <- replicated$cohort
  sizes <- c()
  counting <- function(rows) {
    sizes <<- c(sizes, length(rows))
    replicated$estimator(rows)
  }
  limits <- limits_with(min_refit = 9, min_validation_refit = 17)
  result <- sdld_reference(cohort, 1:16, 17:32, counting, limits)
  expect_equal(unique(sizes), c(16, 32))
  by_influence <- function(fitted, rows) {
    influence <- effect_influence(replicated$estimator(fitted))[match(rows, fitted)]
    sides <- split(influence, goes_left(cohort, rows, result$tree[1, ]))
    diff(sapply(sides, mean))[[1]]^2 / sum(sapply(sides, var) / lengths(sides))
  }
  expect_equal(result$tree$statistic[1], by_influence(1:16, 1:16))
  expect_equal(result$statistics[["1"]], by_influence(1:32, 17:32))
})

test("bad arguments are errors", {
  expect_error(blocks(data.frame(x = c(1, Inf)), 1:2), "column `x`")
  expect_error(blocks(data.frame(x = c("a", "b")), 1:2), "column `x`")
  expect_error(blocks(data.frame(x = 1), 1, weights = c(1, 1, 1, -1)), "`weights`")
  expect_error(blocks(data.frame(x = 1), 1, outcome = 1:4), "`outcome`")
  expect_error(blocks(data.frame(x = 1), 1, cluster = 1:3), "`cluster`")
  expect_error(blocks(data.frame(x = 1), 1, contrast = "odds"), "`contrast`")
  expect_error(blocks(data.frame(x = 1), 1, contrast = "ratio"), "binary `outcome`")
  expect_error(new_cohort(data.frame(x = 1:2), c(TRUE, FALSE)), "`followers`")
  expect_error(limits_with(min_leaf = -1), "`min_leaf`")
  expect_error(tree_of(steps, rows = 0:15), "counted from 1")
  expect_error(followers_of(histories, 1, TRUE), "`regime`")
  expect_error(followers_of(histories[-1], c(1, 1), TRUE), "no such column: A0")
  expect_error(select_tree(pruned(1, 5), 5, 1), "named by node id")
})


# The method "crossfit" ------------------------------------------------------------------------

test("totals by bin give the candidates and statistics that one pass for each candidate gives", {
  n <- 400
  baseline <- data.frame(
    x = sample(c(1:15, NA), n, TRUE), few = factor(sample(c(1:4, NA), n, TRUE)), many = factor(sample(11, n, TRUE))
  )
  treated <- stats::runif(n) < 0.5
  y <- stats::rbinom(n, 1, 0.5)
  person <- sample(250, n, TRUE)
  residuals <- cbind(treated, !treated, deparse.level = 0) * 2 * (y - 0.5)
  targeting <- function(rows) list(means = c(0.5, 0.5), influence = residuals[rows, ], span = 1, tilt = 1)
  limits <- new_limits(0, 40, 15, 0)
  for (contrast in c("difference", "ratio")) {
    cohort <- new_cohort(baseline, cbind(treated, !treated), y, NULL, person %/% 4, contrast, person)
    scores <- score_estimator(cohort, targeting, 1:n)
    node <- new_node(cohort, 1:n, scores, limits)
    naive <- node_candidates(cohort, 1:n, scores, limits)
    stopifnot(nrow(naive) > 30)
    by_bin <- unlist(lapply(node$scans, wald_statistics, node = node), use.names = FALSE)
    expect_equal(sort(by_bin), sort(naive$statistic))
  }
})

cat(passed, " passed, ", failed, " failed\n", sep = "")
quit(status = as.integer(failed > 0))
