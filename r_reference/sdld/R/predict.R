predict.sdld <- function(object, newdata, ..., raw = NULL) {
  chkDots(...)
  if (missing(newdata) || !is.data.frame(newdata)) {
    refuse("newdata must be a data frame. A fit keeps nobody's values, so pass the study's data to place its people.")
  }
  newdata <- as_prepared(newdata, object$splits$variable, object[["conversions"]], raw)
  reached <- route(object, new_covariates(object, newdata), nrow(newdata))
  columns <- c("leaf", "rule", "estimate", "std_error", "ci_low", "ci_high", "note")
  found <- object$subgroups[match(reached, object$subgroups$leaf), columns]
  if (nrow(object$subgroups) == 1 && !identical(object$settings$estimation, "all")) {
    found$note[!nzchar(found$note)] <- "from the estimation rows alone; report the overall effect"
  }
  if (any(stuck <- is.na(found$leaf))) {
    variables <- object$splits$variable[match(reached[stuck], object$splits$node)]
    found$note[stuck] <- paste(variables, "is missing or was not seen in the study")
    warning("No subgroup for ", sum(stuck), " of the rows (", listing(which(stuck)), "): ",
            paste(unique(found$note[stuck]), collapse = "; "), ".", call. = FALSE)
  }
  structure(found, row.names = attr(newdata, "row.names"))
}

new_covariates <- function(fit, newdata) {
  covariates <- split_covariates(fit)
  if (length(absent <- setdiff(names(covariates), names(newdata)))) {
    refuse("The tree splits on ", listing(absent), ", which newdata lacks. Add or rename the column.")
  }
  if (length(twice <- intersect(names(covariates), names(newdata)[duplicated(names(newdata))]))) {
    refuse("More than one column of newdata is named ", listing(twice), ". Give each its own name.")
  }
  lapply(covariates, function(each) covariate_values(newdata[[each$name]], each))
}
