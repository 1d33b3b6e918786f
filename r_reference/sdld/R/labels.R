# The user's words for columns, values and time.

# Each key goes in double quotes, so that it may hold an equals sign.
label_entries <- function(labels, columns) {
  if (!length(labels)) return(NULL)
  if (is.list(labels) && all(vapply(labels, is_text, NA))) labels <- vapply(labels, as.vector, "")
  keys <- trimws(enc2utf8(as.character(names(labels))))
  if (!is.character(labels) || anyNA(labels) || !length(keys) || anyNA(keys) || !all(nzchar(keys))) {
    refuse("labels must be text with a name for each entry, as in c(Y = \"Weight (kg)\", \"A[1]\" = \"new drug\").")
  }
  if (anyDuplicated(keys)) refuse("labels names ", listing(keys[duplicated(keys)]), " twice. Give it one label.")
  columns <- trimws(columns)
  is_known <- function(key) key %in% columns || (endsWith(key, "]") && any(startsWith(key, paste0(columns, "["))))
  if (length(unknown <- Filter(Negate(is_known), keys))) {
    refuse("labels names ", listing(unknown), ", which is no column of data. Its columns are ", listing(columns), ". ",
           "To label a value or an arm, name its column too, as in \"A[1]\".")
  }
  I(paste0("\"", gsub("\"", "\"\"", keys, fixed = TRUE), "\"=", enc2utf8(as.vector(labels))))
}

checked_time_unit <- function(time_unit) {
  if (!is.null(time_unit) && !is_text(time_unit)) refuse("time_unit must be one word, such as \"days\".")
  time_unit
}

# The command reads the label attribute of haven and Hmisc from the data's file. Value labels stay behind, as it
# would turn their codes into categories.
add_carried_labels <- function(request, data) {
  for (k in seq_along(data)) {
    label <- attr(data[[k]], "label", exact = TRUE)
    if (is_text(label)) attr(request$columns[[k]], "label") <- enc2utf8(as.vector(label))
  }
  request
}
