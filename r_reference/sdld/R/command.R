# Running the Python package. A request and its answer go as .rds files, so no shell sees anything of the user's.

# Have Python do a verb. `read` may take more from the call's folder.
ask <- function(verb, arguments, command = getOption("sdld.command", "sdld"), read = function(value, folder) value) {
  request <- for_python(python_call(verb, arguments))
  program <- find_command(command)
  folder <- tempfile("sdld")
  dir.create(folder, mode = "0700")
  on.exit(unlink(folder, recursive = TRUE))
  saveRDS(request, file.path(folder, "request.rds"), compress = FALSE)
  shows <- if (is.null(arguments$progress)) interactive() else isTRUE(arguments$progress)
  done <- run_program(program, c("for-r", own_version(), folder, if (interactive()) "--interactive"), shows)
  if (!identical(done$status, 0L)) explain_failure(program, done)

  said <- readRDS(file.path(folder, "answer.rds"))
  for (k in seq_along(said$cautions$kind)) caution(said$cautions$message[k], kind = said$cautions$kind[k])
  if (isTRUE(said$lacks_extra)) {
    fail("sdld_not_installed", said$refusal, "\nFor the environment of install_sdld(), name it in that function's extras.")
  }
  if (!is.null(said$refusal)) refuse(said$refusal)
  read(said$value, folder)
}

own_version <- function() unname(getNamespaceVersion("sdld"))

# The option or the argument comes first, then the environment of install_sdld(), then the PATH.
find_command <- function(command) {
  if (!is_text(command)) refuse("command must be the name or path of the sdld command.")
  if (command == "sdld" && is.null(getOption("sdld.command")) && length(own <- installed_command())) return(own)
  found <- if (grepl("[/\\\\]", command)) path.expand(command) else unname(Sys.which(command))
  if (!utils::file_test("-x", found) || dir.exists(found)) {
    fail("sdld_not_installed", "The command ", listing(command), " was not found. This package needs version ",
         own_version(), " of the Python package sdld. Run install_sdld(), or set ",
         "options(sdld.command = \"/path/to/bin/sdld\") for one that you have.")
  }
  file.path(normalizePath(dirname(found)), basename(found))
}

check_version <- function(program, remedy) {
  said <- trimws(run_program(program, "--version")$output)
  if (grepl("^sdld \\S+$", said) && said != paste("sdld", own_version())) {
    fail("sdld_version_mismatch", "This R package is version ", own_version(), ", but the Python package is version ",
         sub("sdld ", "", said), ". The two must be the same. ", remedy)
  }
}

explain_failure <- function(program, done) {
  check_version(program, paste0("Run install_sdld(), or point options(sdld.command = ) at another command than ", program, "."))
  fail("sdld_failure", "The sdld command failed with status ", done$status,
       if (identical(done$status, -9L)) ", as when the system runs out of memory", ":\n", last_lines(done$output))
}

last_lines <- function(output) paste(utils::tail(strsplit(output, "[\r\n]+")[[1]], 15), collapse = "\n")

# Its status and all that it wrote. If R is interrupted, the program is too, and has a moment to save its checkpoint.
run_program <- function(program, arguments, shows = FALSE) {
  process <- with_fresh_seed(processx::process$new(
    program, arguments, stdout = "|", stderr = "2>&1", env = python_variables(program), encoding = "UTF-8",
    cleanup_tree = TRUE, windows_hide_window = TRUE
  ))
  on.exit({
    if (process$is_alive() && process$interrupt()) process$wait(5000)
    process$kill_tree()
  })
  output <- character()
  repeat {
    has_ended <- !process$is_alive()
    process$poll_io(if (has_ended) 0 else 200)
    text <- process$read_output()
    if (nzchar(text)) {
      output <- c(output, text)
      if (shows) show_progress(text)
    } else if (has_ended) {
      return(list(status = process$get_exit_status(), output = paste(output, collapse = "")))
    }
  }
}

# processx marks a process and its children with a random name. It must neither use up the user's random numbers, nor
# get the name of another process from the same seed.
with_fresh_seed <- function(code) {
  seed <- get0(".Random.seed", globalenv(), inherits = FALSE)
  on.exit(if (is.null(seed)) rm(".Random.seed", envir = globalenv()) else assign(".Random.seed", seed, globalenv()))
  set.seed(NULL)
  code
}

# R puts its own folders of libraries first, among them the system's. A Python from elsewhere would then run on the
# system's libpython. The user's own entries stay.
python_variables <- function(program) {
  variables <- c(Sys.getenv())
  variables[["PYTHONIOENCODING"]] <- "utf-8"
  script <- file.path(paste0(R.home("etc"), Sys.getenv("R_ARCH")), "ldpaths")
  if ("LD_LIBRARY_PATH" %in% names(variables) && file.exists(script)) {
    folders <- function(path) unlist(strsplit(path, ":", fixed = TRUE))
    of_r <- system(paste("unset LD_LIBRARY_PATH; .", shQuote(script), "; echo \"$LD_LIBRARY_PATH\""), intern = TRUE)
    variables[["LD_LIBRARY_PATH"]] <- paste(setdiff(folders(variables[["LD_LIBRARY_PATH"]]), folders(of_r)), collapse = ":")
  }
  # reticulate sets these two for a Python of its own.
  is_foreign <- names(variables) %in% c("PYTHONHOME", "PYTHONPATH") & is_private(program)
  variables[!is_foreign & nzchar(names(variables))]
}
