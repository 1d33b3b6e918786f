# ltmle's arguments, as an estimator of the Python package.

estimator_arguments <- c(
  "Qform", "gform", "gbounds", "Yrange", "deterministic.g.function", "stratify", "gcomp", "iptw.only", "variance.method",
  "history", "folds", "interactions", "crossfit_repeats", "SL.library", "estimate.time"
)

# NULL if none of those is given, so that a result can supply its own estimator.
estimator_call <- function(arguments) {
  at <- function(name) arguments[[name]]
  if (!is.null(at("SL.library")) && !identical(at("SL.library"), "glm")) {
    refuse("SL.library must be \"glm\". For flexible models use method = \"crossfit\"; Python's sdld.TMLE takes learners.")
  }
  chosen <- c(gcomp = isTRUE(flag(at("gcomp"), "gcomp")), ipw = isTRUE(flag(at("iptw.only"), "iptw.only")))
  if (all(chosen)) refuse("gcomp and iptw.only ask for different estimators. Choose one.")
  formulas <- c(q_formulas(at("Qform")), g_formulas(at("gform")))
  options <- Filter(length, list(
    kind = names(chosen)[chosen],
    stratify = if (isTRUE(flag(at("stratify"), "stratify"))) TRUE,
    variance = if (!identical(at("variance.method"), "ic")) at("variance.method"),
    g_bounds = if (identical(at("gbounds"), "adaptive")) "adaptive" else interval(at("gbounds"), "gbounds"),
    outcome_range = interval(at("Yrange"), "Yrange"),
    deterministic = deterministic_name(at("deterministic.g.function")),
    formulas = formulas, probabilities = if (is_chances(at("gform"))) at("gform"),
    history = at("history"), folds = at("folds"), repeats = at("crossfit_repeats"),
    interactions = flag(at("interactions"), "interactions")
  ))
  if (any(names(arguments) %in% estimator_arguments)) python_call("estimator", options)
}

interval <- function(value, argument) {
  if (is.null(value)) return(NULL)
  if (!is.numeric(value) || length(value) != 2 || anyNA(value)) refuse(argument, " must be two numbers.")
  as.double(value)
}

deterministic_name <- function(given) {
  if (is.null(given)) return(NULL)
  known <- c(MaintainTreatment = "maintain_treatment", MaintainControl = "maintain_control")
  for (name in names(known)) {
    from_ltmle <- isNamespaceLoaded("ltmle") && identical(given, getExportedValue("ltmle", name))
    if (from_ltmle || identical(given, name)) return(known[[name]])
  }
  refuse("Python cannot call an R function, so deterministic.g.function must be ltmle's ",
         "MaintainTreatment or MaintainControl, or one of those names. ",
         "Other known chances can go in a numeric gform.")
}

is_named_list <- function(value) is.list(value) && !is.data.frame(value) && !is.null(names(value))

is_chances <- function(gform) is_named_list(gform) && all(vapply(gform, is.numeric, NA))

# Formulas stay text: Python parses them, and R never evaluates them.
formula_sides <- function(formulas, argument) {
  if (inherits(formulas, "formula")) formulas <- list(formulas)
  as_text <- function(each) if (inherits(each, "formula")) deparse1(each) else if (is_text(each)) each else ""
  if (is.list(formulas)) formulas <- vapply(formulas, as_text, "")
  if (!is.character(formulas) || !all(grepl("~", formulas, fixed = TRUE))) {
    refuse(argument, " must be formulas, such as \"", if (argument == "Qform") "Q.kplus1" else "A1", " ~ age\"",
           if (argument == "gform") "; or known chances, as in list(A1 = 0.5)", ".")
  }
  sides <- regmatches(formulas, regexec("^\\s*(?:`([^`]*)`|([^~]*?))\\s*~([\\s\\S]*)$", formulas, perl = TRUE))
  list(
    left = vapply(sides, function(parts) paste0(parts[2], parts[3]), ""),
    right = vapply(sides, function(parts) parts[4], "")
  )
}

as_formulas <- function(columns, right) stats::setNames(paste0("`", columns, "` ~", right), columns)

q_formulas <- function(Qform) {
  if (is.null(Qform)) return(NULL)
  sides <- formula_sides(Qform, "Qform")
  if (is.null(names(Qform)) || any(sides$left != "Q.kplus1")) {
    refuse("Each entry of Qform is named after the column that it predicts, as in c(Y = \"Q.kplus1 ~ age + A\").")
  }
  as_formulas(names(Qform), sides$right)
}

g_formulas <- function(gform) {
  if (is.null(gform) || is_chances(gform)) return(NULL)
  sides <- formula_sides(gform, "gform")
  as_formulas(sides$left, sides$right)
}
