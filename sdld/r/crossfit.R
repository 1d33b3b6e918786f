# What the reference says of a tree that the method "crossfit" grew. `search` is built in crossfit.py.
# Each node is searched afresh among the rows that sdld's tree sends there, so a near tie does not affect the rest.

node_of <- function(search, rows) {
  new_node(search$cohort, rows, search$scores, search$limits, search$split_on, search$thresholds)
}

variables_of <- function(node) vapply(node$scans, `[[`, "", "variable")

# Whether its size and depth let a node be split.
is_open <- function(search, id) {
  rows <- node_rows(search$tree, search$cohort, search$building, id)
  count_people(search$cohort, rows) >= search$limits$min_split && id < 2^search$limits$max_depth
}

# A node's test, with as many draws as sdld may make, up to 20,000. R's stream of random numbers is put back.
check_test <- function(search, id) {
  node <- node_of(search, node_rows(search$tree, search$cohort, search$discovery, id))
  if (length(node$scans) == 0) return(NULL)
  before <- get0(".Random.seed", globalenv())
  on.exit(if (is.null(before)) rm(".Random.seed", envir = globalenv()) else assign(".Random.seed", before, globalenv()))
  set.seed(id)
  share <- length(node$rows) / length(search$discovery)
  draws <- min(max(ceiling(20 / (search$alpha * share)), 2000), 20000)
  c(test_node(node, draws, search$is_trial), list(variables = variables_of(node), share = share))
}

# Every candidate's score in a node, by covariate; the best split on some `variables`; and how sdld's compares.
check_search <- function(search, id, variables) {
  cohort <- search$cohort
  node <- node_of(search, node_rows(search$tree, cohort, search$building, id))
  if (length(node$scans) == 0) return(NULL)
  rule <- search$tree[search$tree$id == id, ]
  left <- if (rule$variable == "") logical(length(node$rows)) else goes_left(cohort, node$rows, rule)
  candidates <- do.call(rbind, Map(function(scan, k) {
    score <- if (search$by_test) test_scores(node, scan) else screen_scores(node, scan)
    counts <- side_totals(scan, cbind(left, !left) + 0)
    data.frame(
      scan = k, number = seq_along(score), variable = scan$variable, score = score,
      statistic = if (search$by_test) score else or_zero(wald_statistics(node, scan)),
      is_chosen = scan$variable == rule$variable & rowSums(counts$left > 0) + rowSums(counts$right > 0) == 2
    )
  }, node$scans, seq_along(node$scans)))
  answer <- list(scores = split(candidates$score, candidates$variable))

  is_usable <- function(row) {
    left <- left_rows(node$scans[[candidates$scan[row]]], candidates$number[row])
    !is.na(split_statistic(cohort, node$rows[left], node$rows[!left], search$scores))
  }
  rivals <- which(candidates$variable %in% variables)
  best <- Find(is_usable, rivals[order(-candidates$statistic[rivals])])
  if (is.null(best)) return(answer)
  answer$best <- as.list(candidates[best, c("variable", "statistic")])
  if (rule$variable == "") return(answer)

  # The screen promises only to try the candidate with the highest score, which may have near ties.
  leaders <- if (search$by_test) best else which(candidates$score >= max(candidates$score) * (1 - 1e-6))
  everyone <- node_rows(search$tree, cohort, seq_len(nrow(cohort$baseline)), id)
  own <- rule_for(cohort, node$rows, rule$variable, left, search$thresholds[[rule$variable]])
  c(answer, list(
    chosen = c(candidates$statistic[candidates$is_chosen], NA)[1], # NA if the limits forbid it.
    promised = min(candidates$statistic[leaders] * vapply(leaders, is_usable, TRUE)),
    misplaced = sum(goes_left(cohort, everyone, own) != goes_left(cohort, everyone, rule))
  ))
}
