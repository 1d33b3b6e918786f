# ltmle's arguments as options of the command. A value in I() is a list there, even if it has one entry.

flag <- function(value, argument) {
  if (!is.null(value) && !isTRUE(value) && !isFALSE(value)) refuse(argument, " must be TRUE or FALSE.")
  value
}

interval <- function(value, argument) {
  if (!is.numeric(value) || length(value) != 2 || anyNA(value)) refuse(argument, " must be two numbers.")
  I(as.double(value))
}

outcome_times <- function(times, nodes) {
  if (is.null(times)) return(NULL)
  if (!is.numeric(times) || length(times) != length(nodes$Y) || !all(is.finite(times))) {
    refuse("times must be ", length(nodes$Y), " numbers, one for each of Ynodes.")
  }
  I(as.double(times))
}

cut_entries <- function(cuts) {
  if (is.null(cuts) || identical(cuts, "round")) return(cuts)
  are_numbers <- function(given) is.numeric(given) && length(given) > 0 && all(is.finite(given))
  if (!is_named_list(cuts) || !all(nzchar(names(cuts))) || !all(vapply(cuts, are_numbers, NA))) {
    refuse("cuts must be \"round\", or a list of thresholds by column, as in list(age = c(50, 65, 75)).")
  }
  I(paste0(names(cuts), "=", vapply(cuts, function(given) paste(sprintf("%.17g", as.double(given)), collapse = ","), "")))
}

by_entries <- function(by) {
  if (is.null(by)) return(NULL)
  if (!is.character(by) || !length(by) || anyNA(by)) {
    refuse("by takes baseline columns or conditions, as in c(\"sex\", \"age >= 65\").")
  }
  I(trim_quoted_names(by))
}

single_value <- function(value, name, kind) {
  if (is.null(value)) return(NULL)
  is_number <- is.numeric(value) && length(value) == 1 && is.finite(value)
  is_whole <- is_number && value %% 1 == 0
  problem <- switch(kind,
    TEXT = if (!is_text(value)) "one word. See ?sdld.",
    NUMBER = if (!is_number) "one number. See ?sdld.",
    ESTIMATION = if (!is_number && !identical(value, "all")) "one number. See ?sdld.",
    LIMIT = if (!is_whole && !identical(value, "auto")) "a whole number or \"auto\".",
    COUNT = if (!is_whole) "a whole number."
  )
  if (!is.null(problem)) refuse(name, " must be ", problem)
  value
}

single_values <- function(arguments) {
  named <- unlist(single_options, use.names = FALSE)
  Map(single_value, mget(named, arguments), named, rep(names(single_options), lengths(single_options)))
}

estimator_options <- function(gcomp, iptw.only, stratify, variance.method, Yrange, deterministic) {
  chosen <- c(gcomp = isTRUE(flag(gcomp, "gcomp")), ipw = isTRUE(flag(iptw.only, "iptw.only")))
  if (all(chosen)) refuse("gcomp and iptw.only ask for different estimators. Choose one.")
  single_value(variance.method, "variance.method", "TEXT")
  list(
    estimator = names(chosen)[chosen],
    stratify = if (isTRUE(flag(stratify, "stratify"))) TRUE,
    variance = if (!identical(variance.method, "ic")) variance.method,
    outcome_range = if (!is.null(Yrange)) interval(Yrange, "Yrange"),
    deterministic = if (!is.null(deterministic)) deterministic_name(deterministic)
  )
}

deterministic_name <- function(given) {
  known <- c(MaintainTreatment = "maintain_treatment", MaintainControl = "maintain_control")
  for (name in names(known)) {
    from_ltmle <- isNamespaceLoaded("ltmle") && identical(given, getExportedValue("ltmle", name))
    if (from_ltmle || identical(given, name)) return(known[[name]])
  }
  refuse("The command cannot call an R function, so deterministic.g.function must be ltmle's ",
         "MaintainTreatment or MaintainControl, or one of those names. ",
         "Other known chances can go in a numeric gform.")
}

# Formulas stay text: the command parses them, and R never evaluates them.
formula_sides <- function(formulas, argument) {
  if (!is.character(formulas) || !all(grepl("~", formulas, fixed = TRUE))) {
    refuse(argument, " must be formulas as text, such as \"", if (argument == "Qform") "Q.kplus1" else "A1", " ~ age\".")
  }
  sides <- regmatches(formulas, regexec("^\\s*(?:`([^`]*)`|([^~]*?))\\s*~([\\s\\S]*)$", formulas, perl = TRUE))
  list(
    left = vapply(sides, function(parts) paste0(parts[2], parts[3]), ""),
    right = vapply(sides, function(parts) parts[4], "")
  )
}

# The command drops the spaces round a column's name, so formulas and conditions must too.
trim_quoted_names <- function(texts) {
  texts <- enc2utf8(texts)
  quoted <- gregexpr("`[^`]*`", texts)
  regmatches(texts, quoted) <- lapply(regmatches(texts, quoted), gsub, pattern = "^`\\s+|\\s+`$", replacement = "`")
  texts
}

as_formulas <- function(columns, right) paste0("`", trimws(columns), "` ~", trim_quoted_names(right))

# Where the command moves or adds nodes (`are_moved`), only it knows which of them have a regression.
q_formulas <- function(Qform, names, nodes, are_moved) {
  if (is.null(Qform)) return(NULL)
  sides <- formula_sides(Qform, "Qform")
  if (is.null(names(Qform)) || !all(names(Qform) %in% c(nodes$L, nodes$Y, nodes$D)) || any(sides$left != "Q.kplus1")) {
    refuse("Each entry of Qform is named after one of Lnodes or Ynodes, as in c(Y = \"Q.kplus1 ~ age + A\").")
  }
  # A run of L and Y nodes has one regression, named after its first.
  needed <- are_moved | names(Qform) %in% names[match(nodes$intervened, names) + 1]
  if (!all(needed)) {
    warning("Qform for ", listing(names(Qform)[!needed]), " is not used, as in ltmle: only a node that directly ",
            "follows a treatment or censoring node has a regression.", call. = FALSE)
  }
  if (any(needed)) as_formulas(names(Qform)[needed], sides$right[needed])
}

g_formulas <- function(gform, nodes) {
  if (is.null(gform) || is.numeric(gform) || is_named_list(gform)) return(NULL)
  sides <- formula_sides(gform, "gform")
  if (!all(sides$left %in% nodes$intervened)) {
    refuse("Each formula in gform starts with one of Anodes or Cnodes, not ",
           listing(setdiff(sides$left, nodes$intervened)), ".")
  }
  as_formulas(sides$left, sides$right)
}

is_named_list <- function(value) is.list(value) && !is.data.frame(value) && !is.null(names(value))

add_probabilities <- function(request, gform, nodes) {
  chances <- if (is_named_list(gform)) gform else if (is.numeric(gform)) by_node(gform, request, nodes)
  people <- length(request$columns[[1]])
  entries <- character()
  for (k in seq_along(chances)) {
    if (!is.numeric(chances[[k]]) || !length(chances[[k]]) %in% c(1, people)) {
      refuse("Each entry of a list in gform is one chance, or one for each of the ", people, " rows of data.")
    }
    request <- add_column(request, paste0("gform.", k), rep_len(as.double(chances[[k]]), people))
    entries <- c(entries, paste0(names(chances)[k], "=", request$added))
  }
  request$options$probability <- I(entries)
  request
}

by_node <- function(gform, request, nodes) {
  shape <- c(length(request$columns[[1]]), length(nodes$intervened))
  if (length(dim(gform)) == 3) {
    if (!all(apply(gform, 3, function(slice) identical(c(slice), c(gform[, , 1]))))) {
      refuse("gform differs between the regimes, which sdld does not allow. Give one matrix, or formulas.")
    }
    gform <- array(gform[, , 1], dim(gform)[1:2])
  }
  if (!is.matrix(gform) || any(dim(gform) != shape)) {
    refuse("A numeric gform must be a matrix of ", shape[1], " rows and ", shape[2], " columns: the chance of ",
           "treatment, or of staying observed, at ", listing(nodes$intervened), ". For labels, give a list, as in ",
           "list(\"arm[high]\" = 0.25).")
  }
  stats::setNames(lapply(seq_len(ncol(gform)), function(k) gform[, k]), nodes$intervened)
}
