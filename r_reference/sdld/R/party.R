# A tree as a party of partykit. Python's sdld.r.to_partykit sources this file alone.
#
# `fit` has the tables nodes (the root first, then left sides first), splits and split_levels.

make_party <- function(fit) {
  covariates <- split_covariates(fit)
  data <- list2DF(lapply(covariates, function(covariate) {
    empty <- if (length(covariate$levels)) factor(character(), covariate$levels) else numeric()
    # With a class that no new data have, predict() always reads them through party_terms().
    structure(empty, class = c(class(empty), "sdld_covariate"))
  }))
  partykit::party(
    party_node(1, fit, covariates), data,
    terms = party_terms(covariates), names = as.character(fit$nodes$node), info = fit$nodes
  )
}

# For each variable that is split on, the arguments of covariate_values().
split_covariates <- function(fit) {
  first <- fit$splits[!duplicated(fit$splits$variable), ]
  covariates <- lapply(seq_len(nrow(first)), function(row) list(
    name = first$variable[row],
    levels = fit$split_levels$level[fit$split_levels$node == first$node[row]],
    binary = !is.na(first$cut[row]) && is.na(first$shown[row])
  ))
  stats::setNames(covariates, first$variable)
}

party_node <- function(number, fit, covariates) {
  id <- match(number, fit$nodes$node)
  row <- match(number, fit$splits$node)
  if (is.na(row)) return(partykit::partynode(id, info = leaf_lines(fit$nodes[id, ])))
  variable <- match(fit$splits$variable[row], names(covariates))
  split <- if (is.na(fit$splits$cut[row])) {
    sides <- fit$split_levels[fit$split_levels$node == number, ]
    sides <- sides[sides$level %in% reaching_levels(number, fit$splits$variable[row], fit), ]
    partykit::partysplit(variable, index = 2L - sides$left[match(covariates[[variable]]$levels, sides$level)])
  } else {
    party_cut(variable, fit$splits$cut[row])
  }
  partykit::partynode(id, split, kids = lapply(2 * number + 0:1, party_node, fit, covariates))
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

leaf_lines <- function(node) {
  size <- paste("n =", node$n)
  caveat <- if (nzchar(node$note)) sub(":.*", "", node$note)
  if (is.na(node$estimate)) return(c(size, caveat))
  shown <- with_error_digits(c(node$estimate, node$ci_low, node$ci_high), node$std_error)
  c(paste("effect", shown[1]), paste("95% CI", shown[2], "to", shown[3]), size, caveat)
}

# Numbers with as many decimals as give the smallest standard error two digits.
with_error_digits <- function(values, errors) {
  smallest <- min(errors[is.finite(errors) & errors > 0], Inf)
  sprintf("%.*f", if (is.finite(smallest)) as.integer(min(max(1 - floor(log10(smallest)), 0), 12)) else 2L, values)
}

# Left alone, partykit drops a row with a missing value or sends it to a random side. These terms carry
# their own reader of new data, so the tree needs nothing of sdld's after saveRDS().
party_terms <- function(covariates) {
  symbols <- lapply(unname(covariates), function(covariate) as.name(covariate$name))
  # A column that new data lack must not be found among the user's variables.
  nothing_else <- list2env(list(list = list), parent = emptyenv())
  formula <- stats::as.formula(call("~", Reduce(function(a, b) call("+", a, b), symbols, 1)), nothing_else)
  terms <- stats::terms(formula, allowDotAsName = TRUE)
  stated <- utils::removeSource(stated_values)
  environment(stated) <- baseenv()
  reader <- utils::removeSource(covariate_values)
  environment(reader) <- list2env(list(stated_values = stated), parent = baseenv())
  calls <- Map(function(symbol, covariate) as.call(c(reader, symbol, covariate, strict = TRUE)), symbols, covariates)
  attr(terms, "predvars") <- as.call(c(list, calls))
  terms
}

# Some classes store other numbers than they stand for: SPSS's codes for missing, and the bits of an integer64.
# It may use base R only.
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

# New values as a factor with the study's levels, or as numbers; NA where no split can decide.
# It may use only base R and stated_values().
covariate_values <- function(x, name, levels, binary, strict = FALSE) {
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
  if (length(levels)) {
    # A label that is not found as it stands may match in another spelling: TRUE for True, or 2.0 for 2.
    known <- meaning(levels)
    known[known %in% known[duplicated(known)]] <- NA
    places <- match(labels, levels)
    places[is.na(places)] <- match(meaning(labels), known, incomparables = NA)[is.na(places)]
    values <- factor(levels[places], levels)
  } else {
    values <- if (is.numeric(x) || is.logical(x)) as.double(x) else meaning(labels)
    if (any(odd <- is.infinite(values) | (is.na(values) & !is.na(x) & nzchar(labels)))) {
      stop("Column '", name, "' must hold finite numbers, but has '", labels[odd][1], "' in row ", which(odd)[1],
           ". The tree cuts it at a number.", call. = FALSE)
    }
    if (binary) values[!values %in% 0:1] <- NA
  }
  if (strict && anyNA(values)) {
    stop("Column '", name, "' is missing, or has a value that the study did not, in row ", which(is.na(values))[1],
         ". Leave such rows out.", call. = FALSE)
  }
  values
}
