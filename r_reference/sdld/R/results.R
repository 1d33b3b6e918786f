# What is done with a finished result.

check_kind <- function(x, kinds) {
  makers <- c(
    result = "sdld(), sdld_evaluate()", forest = "sdld_forest()", landmarks = "sdld_landmarks()",
    effect = "sdld_estimate()", prespecified = "sdld_prespecified()"
  )
  if (missing(kinds)) kinds <- names(makers)
  if (!inherits(x, sub("sdld_result", "sdld", paste0("sdld_", kinds)))) {
    refuse("x must be from one of ", toString(makers[kinds]), ", and not of class ", class(x)[1], ".",
           if (inherits(x, c("sdld_sensitivity", "sdld_stability", "sdld_policy"))) " Add it to its fit with sdld_including().")
  }
}

check_path <- function(path, argument) if (!is_text(path)) refuse(argument, " must be one path.")

sdld_policy <- function(x, better, threshold = 0) {
  arguments <- given()
  check_kind(x, c("result", "forest"))
  as_object(ask("policy", arguments))
}

sdld_including <- function(x, ...) {
  check_kind(x, c("result", "forest"))
  analyses <- unname(list(...))
  kinds <- c("sdld_policy", if (inherits(x, "sdld")) c("sdld_sensitivity", "sdld_stability", "sdld_prespecified"))
  if (!all(vapply(analyses, inherits, NA, kinds))) refuse("This fit can include only what ", toString(paste0(kinds, "()")), " gave.")
  renewed(x, ask("including", list(x = x, analyses = analyses, captured = x[["captured"]])), "predictions")
}

sdld_suppressed <- function(x, min_cell = 5) {
  check_kind(x)
  renewed(x, ask("suppressed", list(x = x, min_cell = min_cell, captured = x[["captured"]])))
}

# A forest's saved form lacks what needs its people.
renewed <- function(x, found, also = NULL) as_object(c(found, unclass(x)[intersect(c("captured", also), names(x))]))

sdld_report <- function(x, file, min_cell = NULL) {
  given()
  check_kind(x)
  check_path(file, "file")
  ask("report", list(x = x, path = path.expand(file), min_cell = min_cell, captured = x[["captured"]]))
  invisible(file)
}

sdld_export <- function(x, folder, min_cell = NULL) {
  given()
  check_kind(x)
  check_path(folder, "folder")
  ask("export", list(x = x, folder = path.expand(folder), min_cell = min_cell))
  invisible(folder)
}

sdld_save <- function(x, file) {
  given()
  check_kind(x, c("result", "forest", "landmarks"))
  if (!is_text(file) || !grepl("[.](json|rds)$", file, ignore.case = TRUE)) refuse("file must be a path that ends in .json or .rds.")
  ask("save", list(x = x, path = path.expand(file)))
  invisible(file)
}

sdld_load <- function(file) {
  given()
  check_path(file, "file")
  if (!grepl("[.]rds$", file, ignore.case = TRUE)) return(as_object(ask("load", list(path = path.expand(file)))))
  unreadable <- function(problem) refuse("Cannot read ", file, ": ", conditionMessage(problem), ".")
  found <- tryCatch(readRDS(file), error = unreadable, warning = unreadable)
  if (!is.list(found) || is.data.frame(found) || !all(c("summary", if (is.null(found[["kind"]])) "subgroups") %in% names(found))) {
    refuse(file, " holds no study or result of sdld.")
  }
  if (is.null(found[["kind"]])) structure(found, class = "sdld") else as_object(found)
}
