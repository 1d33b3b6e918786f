# The command's files as an R object, with the tables that Python's result.save("result.rds") also has.

read_fit <- function(folder, summary, baseline) {
  document <- jsonlite::parse_json(paste(read_utf8(file.path(folder, "result.json")), collapse = ""))
  if (!identical(document$format_version, 8L)) {
    refuse("The sdld command and this R package are of different versions. Install both from the same release.")
  }
  record <- document$result
  tree <- selected_nodes(record$initial_tree, names(record$estimates))
  # The command trims names and composes their accents. Put the caller's spelling back.
  inner <- lapply(Filter(function(node) !is.null(node$split), tree), function(node) {
    node$split$variable <- baseline[match(node$split$variable, unlist(record$question$baseline))]
    node
  })
  has_competing <- length(record$question$competing) > 0
  nodes <- node_table(tree, record$estimates, has_competing)
  parts <- c(b = "building", v = "validation", e = "estimation")
  structure(class = "sdld", list(
    overall = overall_table(record$overall),
    events = if (!is.null(record$overall$events)) event_table(list(record$overall), has_competing),
    cautions = unlist(lapply(record$overall$cautions, `[[`, "message")),
    subgroups = leaf_table(nodes, file.path(folder, "subgroups.csv")),
    nodes = nodes,
    splits = split_table(inner),
    split_levels = level_table(inner),
    partition = factor(part_letters(record), names(parts), parts),
    estimand = estimand_of(record$question),
    settings = settings_of(record),
    summary = summary,
    sdld_version = record$sdld_version
  ))
}

# The selected tree is the grown one cut back to the nodes that have estimates. Left sides come first.
selected_nodes <- function(node, kept) {
  if (!length(node$children) || !as.character(node$children[[1]]$number) %in% kept) {
    return(list(node["number"]))
  }
  c(list(node), selected_nodes(node$children[[1]], kept), selected_nodes(node$children[[2]], kept))
}

# The file has the text "NaN" for a number that could not be estimated.
numbers <- function(items, ...) {
  vapply(items, function(item) {
    value <- Reduce(`[[`, list(...), item)
    if (is.numeric(value)) as.double(value) else NA_real_
  }, 0, USE.NAMES = FALSE)
}

texts <- function(items, ...) {
  vapply(items, function(item) c(Reduce(`[[`, list(...), item), NA_character_)[1], "", USE.NAMES = FALSE)
}

counts <- function(items, ...) as.integer(numbers(items, ...))

overall_table <- function(overall) {
  table <- data.frame(measure = names(overall$measures))
  for (name in interval_columns) table[[name]] <- numbers(overall$measures, name)
  table$failed_draws <- overall$failed_draws
  table
}

interval_columns <- c("estimate", "std_error", "ci_low", "ci_high", "p_value")

node_table <- function(tree, estimates, has_competing) {
  node <- counts(tree, "number")
  found <- estimates[as.character(node)]
  resampled <- any(vapply(found, function(each) !is.null(each$bootstrap), NA))
  effects <- lapply(found, function(each) if (is.null(each$bootstrap)) each$wald else each$bootstrap)
  n <- counts(found, "n")
  table <- data.frame(
    node, n, share = n / n[1],
    followers_treated = counts(found, "followers", 1), followers_control = counts(found, "followers", 2),
    mean_treated = numbers(found, "means", 1), mean_control = numbers(found, "means", 2)
  )
  for (name in interval_columns) table[[name]] <- numbers(effects, name)
  if (resampled) table$failed_draws <- counts(found, "failed_draws")
  table$note <- texts(found, "note")
  if (all(vapply(found, function(each) is.null(each$events), NA))) return(table)
  events <- event_table(found, has_competing)
  risks <- function(prefix) risk_columns(function(row, name) numbers(found, "measures", row, name), prefix)
  competing <- if (has_competing) c(events[4], risks("competing_"))
  data.frame(c(table, events[1:3], risks(""), competing), risk_note = texts(found, "risk_note"))
}

event_table <- function(estimates, has_competing) {
  table <- data.frame(
    events = counts(estimates, "events", "total"),
    events_treated = counts(estimates, "events", "by_regime", 1),
    events_control = counts(estimates, "events", "by_regime", 2)
  )
  if (has_competing) table$competing_events <- counts(estimates, "events", "competing")
  table
}

# Both risks, and their difference and ratio with intervals. `measure` looks up a row and column of `overall`.
risk_columns <- function(measure, prefix) {
  rows <- c("treatment", "control", rep(c("ATE", "RR"), each = 3))
  parts <- c("estimate", "estimate", rep(c("estimate", "ci_low", "ci_high"), 2))
  names <- c("treated", "control", paste0(rep(c("difference", "ratio"), each = 3), c("", "_low", "_high")))
  stats::setNames(Map(measure, paste0(prefix, rows), parts), paste0(prefix, "risk_", names))
}

# Only the rules come from the CSV file: R's reading of decimals can be off in the last bit.
leaf_table <- function(nodes, path) {
  written <- utils::read.csv(path, colClasses = "character", na.strings = character(), encoding = "UTF-8")
  leaf <- as.integer(written[[1]]) # Outside a UTF-8 locale, a byte-order mark joins this column's name.
  rule <- sub("^'(?=\\s*[-=+@])", "", written$rule, perl = TRUE) # A guard against spreadsheets.
  others <- setdiff(names(nodes), c("node", "mean_treated", "mean_control"))
  data.frame(leaf, rule, nodes[match(leaf, nodes$node), others], row.names = NULL)
}

split_table <- function(inner) {
  text <- function(name) texts(inner, "split", name)
  table <- data.frame(
    node = counts(inner, "number"), variable = text("variable"), cut = numbers(inner, "split", "cut"),
    shown = text("shown"), statistic = numbers(inner, "statistic"), n = counts(inner, "n"),
    build_effect = numbers(inner, "effect"), p_value = numbers(inner, "p_value")
  )
  if (!all(is.na(text("missing")))) table$missing <- text("missing")
  table
}

level_table <- function(inner) {
  rows <- lapply(inner, function(node) {
    level <- unlist(node$split$levels)
    if (length(level)) {
      data.frame(node = node$number, variable = node$split$variable, level, left = level %in% unlist(node$split$left))
    }
  })
  none <- data.frame(node = integer(), variable = character(), level = character(), left = logical())
  do.call(rbind, c(list(none), rows))
}

as_vectors <- function(items) lapply(items, function(item) if (is.null(names(item))) unlist(item) else item)

estimand_of <- function(question) {
  vectors <- lapply(question[c("outcome", "outcome_type", "competing", "times", "levels")], unlist)
  c(vectors, list(starts = texts(question$starts)))
}

settings_of <- function(record) {
  question <- record$question
  settings <- record$settings
  c(
    stats::setNames(question$regimes, c("treated", "control")),
    list(contrast = question$contrast, population = c(question$population, "everyone")[1]),
    question[c("method", "estimator")],
    list(estimator_options = as_vectors(question$options)),
    as_vectors(settings[names(settings) != "limits"]),
    settings$limits
  )
}

# Each row's part, which is NA for those outside the overlap population.
part_letters <- function(record) {
  letters <- strsplit(record$parts, "")[[1]]
  if (is.null(record$members)) {
    return(letters)
  }
  is_member <- strsplit(record$members, "")[[1]] == "1"
  replace(rep(NA_character_, length(is_member)), is_member, letters)
}
