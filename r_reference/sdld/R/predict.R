predict.sdld <- function(object, newdata, ..., raw = NULL) {
  chkDots(...)
  if (missing(newdata) || !is.data.frame(newdata)) {
    refuse("newdata must be a data frame. A fit keeps nobody's values, so pass the study's data to place its people.")
  }
  if (isTRUE(flag(raw, "raw")) || needs_python(object, newdata, raw)) return(predicted_by_python(object, newdata, raw))
  reached <- route(object, new_covariates(object, newdata), nrow(newdata))
  columns <- c("leaf", "rule", "estimate", "std_error", "ci_low", "ci_high", "note")
  found <- object$subgroups[match(reached, object$subgroups$leaf), columns]
  if (nrow(object$subgroups) == 1 && !identical(object$settings$estimation, "all")) {
    found$note[!nzchar(found$note)] <- "from the estimation rows alone; report the overall effect"
  }
  if (any(stuck <- is.na(found$leaf))) {
    variables <- object$splits$variable[match(reached[stuck], object$splits$node)]
    found$note[stuck] <- paste(variables, "is missing or was not seen in the study")
    caution("No subgroup for ", sum(stuck), " of the rows (", listing(which(stuck)), "): ",
            paste(unique(found$note[stuck]), collapse = "; "), ".")
  }
  structure(found, row.names = attr(newdata, "row.names"))
}

predict.sdld_result <- function(object, newdata, ..., raw = NULL) {
  chkDots(...)
  if (!inherits(object, c("sdld_forest", "sdld_landmarks"))) refuse("Only a tree, a forest and landmarks predict.")
  if (missing(newdata) && !is.null(object[["predictions"]]) && !isTRUE(raw)) return(object$predictions)
  if (missing(newdata) || !is.data.frame(newdata)) {
    refuse("newdata must be a data frame. Only a forest that was neither loaded nor suppressed predicts without one.")
  }
  predicted_by_python(object, newdata, flag(raw, "raw"))
}

# Only Python reads value labels, and tells the values of the records from those that it recoded.
needs_python <- function(fit, newdata, raw) {
  labelled <- names(Filter(function(values) !is.null(attr(values, "labels", exact = TRUE)), as.list(newdata)))
  any(fit$split_levels$variable %in% labelled) && !is.null(fit[["json"]]) ||
    is.null(raw) && any(fit$splits$variable %in% fit[["recoded"]])
}

predicted_by_python <- function(x, newdata, raw) {
  structure(ask("predict", list(x = x, frame = newdata, raw = raw))$table, row.names = attr(newdata, "row.names"))
}

new_covariates <- function(fit, newdata) {
  covariates <- split_covariates(fit)
  if (length(absent <- setdiff(names(covariates), names(newdata)))) {
    refuse("The tree splits on ", listing(absent), ", which newdata lacks. Add or rename the column.")
  }
  if (length(twice <- intersect(names(covariates), names(newdata)[duplicated(names(newdata))]))) {
    refuse("More than one column of newdata is named ", listing(twice), ". Give each its own name.")
  }
  read <- function(each) covariate_values(newdata[[each$name]], each)
  tryCatch(lapply(covariates, read), simpleError = function(problem) refuse(conditionMessage(problem)))
}
