# Running the command. The data go as .rds and the options as TOML, so the shell sees only our own paths.

run_fit <- function(request, out, command, baseline) {
  program <- find_command(command)
  folder <- tempfile("sdld")
  dir.create(folder, mode = "0700")
  on.exit(unlink(folder, recursive = TRUE))
  path <- function(name) file.path(folder, name)
  if (!is.null(out) && !is_text(out)) refuse("out must be the path of a folder.")
  out <- if (is.null(out)) path("out") else path.expand(out)

  saveRDS(list2DF(request$columns), path("data.rds"), compress = FALSE)
  writeLines(as_toml(c(request$options, out = out, rds = TRUE)), path("options.toml"), useBytes = TRUE)
  arguments <- c("fit", path("data.rds"), "--config", path("options.toml"))
  status <- for_r(system2(program, shQuote(arguments), stdout = path("stdout"), stderr = path("stderr")))
  pass_on(sub(paste0(path("data.rds"), ": "), "", read_utf8(path("stderr")), fixed = TRUE), status)
  read_fit(file.path(out, "result.rds"), baseline)
}

# The command writes the finished tables. It trims names and composes their accents, so put the caller's back.
read_fit <- function(path, baseline) {
  fit <- readRDS(path)
  for (table in c("splits", "split_levels")) {
    fit[[table]]$variable <- baseline[match(fit[[table]]$variable, fit$estimand$baseline)]
  }
  structure(fit, class = "sdld")
}

is_text <- function(value) is.character(value) && length(value) == 1 && !is.na(value) && nzchar(value)

read_utf8 <- function(path) readLines(path, encoding = "UTF-8", warn = FALSE)

find_command <- function(command) {
  if (!is_text(command)) refuse("command must be the name or path of the sdld command.")
  found <- if (utils::file_test("-x", command) && !dir.exists(command)) normalizePath(dirname(command))
  found <- if (grepl("[/\\\\]", command)) file.path(found, basename(command)) else Sys.which(command)
  if (!length(found) || !nzchar(found)) {
    refuse("The command ", listing(command), " was not found. Install the Python package with its formats extra, ",
           "and put it on the PATH or set options(sdld.command = \"/path/to/bin/sdld\").")
  }
  unname(found)
}

# Have the command write UTF-8, and name this package's arguments in its messages.
for_r <- function(run) {
  settings <- c(PYTHONIOENCODING = "utf-8", SDLD_CALLER = "R")
  before <- Sys.getenv(names(settings), NA)
  on.exit({
    Sys.unsetenv(names(settings))
    if (!all(is.na(before))) do.call(Sys.setenv, as.list(before[!is.na(before)]))
  })
  do.call(Sys.setenv, as.list(settings))
  run
}

as_toml <- function(options) {
  options <- options[lengths(options) > 0]
  paste(names(options), "=", vapply(options, toml_value, ""))
}

toml_value <- function(value) {
  if (is.logical(value)) return(if (value) "true" else "false")
  # 17 digits carry a double exactly, and OutDec has no say in sprintf.
  texts <- if (is.numeric(value)) sprintf("%.17g", as.double(value)) else trimws(enc2utf8(as.vector(value)))
  texts <- vapply(texts, toml_string, "")
  if (inherits(value, "AsIs")) paste0("[", paste(texts, collapse = ", "), "]") else texts
}

toml_string <- function(text) {
  codes <- utf8ToInt(text)
  if (anyNA(codes)) refuse("The text ", listing(text), " is not in a valid encoding. Convert it with iconv().")
  paste0("\"", paste(sprintf("\\U%08X", codes), collapse = ""), "\"")
}

# Each message starts a line with its kind, and is wrapped over the following ones.
pass_on <- function(lines, status) {
  starts <- grepl("^(Warning: |Error: |Traceback |Usage: |Wrote .*[.]json)", lines)
  messages <- vapply(split(lines, cumsum(starts)), paste, "", collapse = " ", USE.NAMES = FALSE)
  warned <- startsWith(messages, "Warning: ")
  for (message in messages[warned]) warning(sub("^Warning: ", "", message), call. = FALSE)
  if (status == 0) return(invisible())
  refused <- startsWith(messages, "Error: ")
  if (any(refused)) refuse(sub("^Error: ", "", messages[refused][1]))
  refuse("The sdld command failed with status ", status, ":\n", paste(utils::tail(lines, 15), collapse = "\n"))
}
