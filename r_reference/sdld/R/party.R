# A tree as a party of partykit. Python's sdld.r.to_partykit sources this file alone.
#
# `fit` has the tables nodes (the root first, then left sides first), splits and split_levels, and settings.

make_party <- function(fit) {
  covariates <- split_covariates(fit)
  columns <- party_columns(fit, covariates)
  data <- list2DF(lapply(columns$each, function(column) {
    empty <- if (length(column$levels)) factor(character(), column$levels) else numeric()
    # With a class that no new data have, predict() always reads them through party_terms().
    structure(empty, class = c(class(empty), "sdld_covariate"))
  }))
  partykit::party(
    party_node(1, fit, columns), data,
    terms = party_terms(fit, covariates, columns$each), names = as.character(fit$nodes$node), info = fit$nodes
  )
}

# For each split, the side of missing values, or NA. The table has that column only if some split has a side.
missing_sides <- function(splits) {
  if (is.null(splits[["missing"]])) rep(NA_character_, nrow(splits)) else as.character(splits[["missing"]])
}

# For each split: "cut", "levels", or "missingness" if it sets the missing values apart from all others.
split_kinds <- function(fit) {
  ifelse(!is.na(fit$splits$cut), "cut", ifelse(fit$splits$node %in% fit$split_levels$node, "levels", "missingness"))
}

# For each variable that is split on, how covariate_values() reads it.
split_covariates <- function(fit) {
  splits <- fit$splits
  kinds <- split_kinds(fit)
  variables <- unique(splits$variable)
  covariates <- lapply(variables, function(name) {
    rows <- which(splits$variable == name)
    row <- c(rows[kinds[rows] != "missingness"], rows)[1]
    list(
      name = name, kind = kinds[row], levels = fit$split_levels$level[fit$split_levels$node == splits$node[row]],
      binary = kinds[row] == "cut" && is.na(splits$shown[row]), has_side = !all(is.na(missing_sides(splits)[rows]))
    )
  })
  stats::setNames(covariates, variables)
}

# partykit drops a row with a missing value, so its columns have none. A missing label is a level of its own, and a
# missing number is the lowest or highest, in a column for each side. `of_split` is each split's place in `each`.
party_columns <- function(fit, covariates) {
  kinds <- split_kinds(fit)
  wanted <- Map(function(covariate, kind, side) {
    column <- list(variable = covariate$name, name = covariate$name, kind = kind, levels = NULL, fill = 0)
    if (kind == "missingness") {
      column[c("name", "levels")] <- list(sprintf("is.na(%s)", covariate$name), c("FALSE", "TRUE"))
    } else if (kind == "levels") {
      column$levels <- make.unique(c(covariate$levels, if (covariate$has_side) "(missing)"))
    } else if (!is.na(side)) {
      column$name <- sprintf("%s (missing as %s)", covariate$name, if (side == "left") "lowest" else "highest")
      column$fill <- if (side == "left") -.Machine$double.xmax else .Machine$double.xmax
    }
    column
  }, unname(covariates[fit$splits$variable]), kinds, missing_sides(fit$splits))
  each <- unique(wanted)
  list(
    each = stats::setNames(each, make.unique(vapply(each, `[[`, "", "name"))),
    of_split = vapply(wanted, function(column) Position(function(other) identical(other, column), each), 0L)
  )
}

party_node <- function(number, fit, columns) {
  id <- match(number, fit$nodes$node)
  row <- match(number, fit$splits$node)
  if (is.na(row)) return(partykit::partynode(id, info = leaf_lines(fit$nodes[id, ], contrast_of(fit))))
  place <- columns$of_split[row]
  column <- columns$each[[place]]
  split <- if (column$kind == "cut") {
    party_cut(place, fit$splits$cut[row])
  } else if (column$kind == "missingness") {
    partykit::partysplit(place, index = 1:2)
  } else {
    sides <- fit$split_levels[fit$split_levels$node == number, ]
    is_gap <- !column$levels %in% sides$level
    sides <- sides[sides$level %in% reaching_levels(number, column$variable, fit), ]
    left <- replace(sides$left[match(column$levels, sides$level)], is_gap, missing_sides(fit$splits)[row] == "left")
    partykit::partysplit(place, index = 2L - left)
  }
  partykit::partynode(id, split, kids = lapply(2 * number + 0:1, party_node, fit, columns))
}

# The levels that no earlier split has sent elsewhere.
reaching_levels <- function(number, variable, fit) {
  sides <- fit$split_levels[fit$split_levels$variable == variable, ]
  levels <- unique(sides$level)
  while (number > 1) {
    levels <- setdiff(levels, sides$level[sides$node == number %/% 2 & sides$left != (number %% 2 == 0)])
    number <- number %/% 2
  }
  levels
}

# A value on the cut goes right. A rule "x <= 5" has its cut at the next number after 5, which partykit
# would print as "< 5"; it gets the same split with the other side closed.
party_cut <- function(variable, cut) {
  round <- if (abs(cut) < 1e-300) 0 else as.double(sprintf("%.10g", cut))
  closed <- is_next_after(cut, round)
  partykit::partysplit(variable, breaks = if (closed) round else cut, right = closed)
}

is_next_after <- function(cut, number) number < cut && ((number + cut) / 2) %in% c(number, cut)

# A fit from a release with one scale does not name it.
contrast_of <- function(fit) c(fit[["settings"]][["contrast"]], "difference")[1]

# A ratio's standard error is that of its logarithm.
errors_on_scale <- function(table, contrast) table$std_error * if (contrast == "ratio") table$estimate else 1

node_size <- function(nodes) {
  if (is.null(nodes[["n_people"]])) return(sprintf("n = %d", nodes$n))
  sprintf("%d person-trials of %d people", nodes$n, nodes$n_people)
}

leaf_lines <- function(node, contrast) {
  size <- node_size(node)
  caveat <- if (nzchar(node$note)) sub(":.*", "", node$note)
  if (is.na(node$estimate)) return(c(size, caveat))
  shown <- with_error_digits(c(node$estimate, node$ci_low, node$ci_high), errors_on_scale(node, contrast))
  measure <- c(difference = "effect", ratio = "risk ratio", rmst = "RMST difference")[[contrast]]
  c(paste(measure, shown[1]), paste("95% CI", shown[2], "to", shown[3]), size, caveat)
}

# Numbers with as many decimals as give the smallest standard error two digits.
with_error_digits <- function(values, errors) {
  smallest <- min(errors[is.finite(errors) & errors > 0], Inf)
  sprintf("%.*f", if (is.finite(smallest)) as.integer(min(max(1 - floor(log10(smallest)), 0), 12)) else 2L, values)
}

# Left alone, partykit drops a row with a missing value or sends it to a random side. These terms carry
# their own reader of new data, so the tree needs nothing of sdld's after saveRDS().
party_terms <- function(fit, covariates, columns) {
  # A column that new data lack must not be found among the user's variables.
  nothing_else <- list2env(list(list = list), parent = emptyenv())
  right <- Reduce(function(a, b) call("+", a, b), lapply(names(columns), as.name), 1)
  terms <- stats::terms(stats::as.formula(call("~", right), nothing_else), allowDotAsName = TRUE)
  travelling <- c(
    "party_values", "covariate_values", "match_aliases", "stated_values", "route", "missing_sides", "split_kinds"
  )
  readers <- new.env(parent = baseenv())
  for (name in travelling) {
    reader <- utils::removeSource(get(name))
    environment(reader) <- readers
    readers[[name]] <- reader
  }
  given <- as.call(c(list, lapply(names(covariates), as.name)))
  tables <- list(splits = fit$splits, split_levels = fit$split_levels)
  attr(terms, "predvars") <- as.call(list(readers$party_values, given, tables, covariates, columns))
  terms
}

# The functions from here on travel with a party, so they may use only base R and those that party_terms() lists.

# New data as the columns of party_columns(); or an error, if partykit would have to guess a side.
party_values <- function(given, fit, covariates, columns) {
  read <- Map(function(covariate, x) covariate_values(x, covariate), covariates, given)
  refuse_rows <- function(name, rows) {
    if (any(rows)) {
      stop("Column '", name, "' is missing, or has a value that the study did not, in row ", which(rows)[1],
           ". Leave such rows out.", call. = FALSE)
    }
  }
  for (each in covariates) {
    refuse_rows(each$name, is.na(read[[each$name]]$values) & !(each$has_side & read[[each$name]]$missing))
  }
  stopped_by <- fit$splits$variable[match(route(fit, read, length(given[[1]])), fit$splits$node)]
  for (name in names(covariates)) refuse_rows(name, stopped_by %in% name)
  lapply(unname(columns), function(column) {
    x <- read[[column$variable]]
    switch(column$kind,
      cut = replace(x$values, x$missing, column$fill),
      levels = factor(column$levels[replace(as.integer(x$values), x$missing, length(column$levels))], column$levels),
      missingness = factor(x$missing, column$levels)
    )
  })
}

# The last node that each row reaches. Parents come before their children in the table of splits.
route <- function(fit, read, people) {
  reached <- rep(1, people)
  kinds <- split_kinds(fit)
  for (row in seq_len(nrow(fit$splits))) {
    split <- fit$splits[row, ]
    x <- read[[split$variable]]
    sides <- fit$split_levels[fit$split_levels$node == split$node, ]
    left <- switch(kinds[row],
      cut = x$values < split$cut,
      levels = sides$left[match(x$values, sides$level)],
      missingness = ifelse(is.na(x$values), NA, TRUE)
    )
    left[x$missing] <- missing_sides(split) == "left"
    moves <- reached == split$node & !is.na(left)
    reached[moves] <- 2 * split$node + !left[moves]
  }
  reached
}

# Some classes store other numbers than they stand for: SPSS's codes for missing, and the bits of an integer64.
stated_values <- function(x, name) {
  if (inherits(x, "integer64") && !isNamespaceLoaded("bit64")) {
    stop("Column '", name, "' is an integer64, which R cannot read as numbers without its package. ",
         "Run library(bit64) first.", call. = FALSE)
  }
  if (!inherits(x, "haven_labelled_spss")) return(x)
  values <- as.vector(unclass(x))
  range <- attr(x, "na_range")
  values[values %in% attr(x, "na_values")] <- NA
  if (length(range)) values[which(values >= range[1] & values <= range[2])] <- NA
  values
}

# A label that fewer than five people had is saved as "rare:", a salt, and the start of the MD5 digest of both.
match_aliases <- function(labels, levels) {
  salts <- unique(substr(grep("^rare:[0-9a-f]{16}$", levels, value = TRUE), 6, 11))
  distinct <- unique(labels)
  places <- rep(NA_integer_, length(distinct))
  path <- tempfile()
  on.exit(unlink(path))
  for (salt in salts) {
    for (k in which(is.na(places))) {
      writeBin(charToRaw(paste0(salt, enc2utf8(distinct[k]))), path)
      places[k] <- match(paste0("rare:", salt, substr(tools::md5sum(path), 1, 10)), levels)
    }
  }
  places[match(labels, distinct)]
}

# New `values` as a factor with the study's levels, or as numbers, and which are `missing`. A value that is NA
# without being missing is one that the study did not have, and no split can place it.
covariate_values <- function(x, covariate) {
  name <- covariate$name
  levels <- covariate$levels
  meaning <- function(labels) {
    folded <- tolower(labels)
    folded[folded %in% c("true", "t", "yes", "y")] <- "1"
    folded[folded %in% c("false", "f", "no", "n")] <- "0"
    suppressWarnings(as.double(folded))
  }
  if (NCOL(x) != 1 || !(is.numeric(x) || is.logical(x) || is.factor(x) || is.character(x))) {
    stop("Column '", name, "' is of class ", class(x)[1], ". Give it as the study had it.", call. = FALSE)
  }
  x <- stated_values(x, name)
  labels <- trimws(as.character(x), whitespace = "[\\h\\v]")
  missing <- as.vector(is.na(x)) | is.na(labels) | !nzchar(labels)
  if (covariate$kind == "missingness") {
    values <- numeric(length(labels))
  } else if (length(levels)) {
    # A label that is not found as it stands may match in another spelling: TRUE for True, or 2.0 for 2.
    known <- meaning(levels)
    known[known %in% known[duplicated(known)]] <- NA
    places <- match(labels, levels)
    places[is.na(places)] <- match(meaning(labels), known, incomparables = NA)[is.na(places)]
    unplaced <- is.na(places) & !missing
    places[unplaced] <- match_aliases(labels[unplaced], levels)
    values <- factor(levels[places], levels)
  } else {
    values <- if (is.numeric(x) || is.logical(x)) as.double(x) else meaning(labels)
    if (any(odd <- is.infinite(values) | (is.na(values) & !missing))) {
      stop("Column '", name, "' must hold finite numbers, but has '", labels[odd][1], "' in row ", which(odd)[1],
           ". The tree cuts it at a number.", call. = FALSE)
    }
    if (covariate$binary) values[!values %in% 0:1] <- NA
  }
  list(values = replace(values, missing, NA), missing = missing)
}
