# The private Python environment.

install_sdld <- function(source = NULL, ref = NULL, extras = "duckdb", python = NULL) {
  requirement <- pip_requirement(source, ref, extras)
  python <- find_python(python)
  dir.create(environments(), showWarnings = FALSE, recursive = TRUE)
  # An environment cannot be moved, so each is made in a new folder, and the one that works is then named in a file.
  folder <- tempfile("python", normalizePath(environments(), mustWork = TRUE))
  on.exit(unlink(folder, recursive = TRUE))
  message("Installing the Python package sdld in ", folder, ". This can take a few minutes.")
  install_step(python, c("-m", "venv", folder), "Python could not make an environment")
  install_step(program_in(folder, "python"), c("-m", "pip", "install", "--no-input", requirement), "pip failed")
  command <- program_in(folder, "sdld")
  install_step(command, "--version", "That source did not give a working sdld")
  check_version(command, "Nothing was installed. Give the source, or the ref, from which you installed this R package.")

  earlier <- dirname(dirname(installed_command()))
  writeLines(basename(folder), file.path(environments(), "in-use"))
  on.exit(unlink(earlier, recursive = TRUE))
  message("sdld ", own_version(), " is ready.")
  if (!is.null(getOption("sdld.command"))) message("To use it, remove your option sdld.command, which comes first.")
  invisible(command)
}

# Each version has its own, so that projects with different versions of this package do not disturb each other.
environments <- function() file.path(tools::R_user_dir("sdld"), own_version())

is_private <- function(program) {
  startsWith(normalizePath(dirname(program), "/", FALSE), normalizePath(environments(), "/", FALSE))
}

program_in <- function(folder, name) {
  if (.Platform$OS.type == "windows") file.path(folder, "Scripts", paste0(name, ".exe")) else file.path(folder, "bin", name)
}

installed_command <- function() {
  record <- file.path(environments(), "in-use")
  names <- if (file.exists(record)) grep("^python[0-9a-f]+$", readLines(record), value = TRUE)
  Filter(file.exists, program_in(file.path(environments(), names), "sdld"))
}

pip_requirement <- function(source, ref, extras) {
  if (is.null(source)) {
    remote <- utils::packageDescription("sdld")
    source <- switch(c(remote$RemoteType, "")[1],
      github = paste0("https://", sub("^api[.]|/api/v3$", "", remote$RemoteHost), "/", remote$RemoteUsername, "/", remote$RemoteRepo),
      git = , xgit = , git2r = remote$RemoteUrl
    )
    if (is.null(ref)) ref <- remote$RemoteSha
  }
  if (!is_text(source)) {
    refuse("Say where sdld is: install_sdld() takes the path of a clone or a wheel, or the URL of a git repository.")
  }
  if (!is.null(ref) && !is_text(ref)) refuse("ref must be one branch, tag or commit.")
  if (!all(extras %in% c("dask", "duckdb", "postgres"))) refuse("extras can have \"duckdb\", \"postgres\" and \"dask\".")
  extras <- paste0("[", paste(c("formats", extras), collapse = ","), "]")
  source <- sub("^([[:alnum:]_.-]+@[[:alnum:].-]+):", "ssh://\\1/", source)
  if (grepl("^[[:alpha:]+]{3,}://", source)) {
    url <- sub("^file:///", "file://localhost/", sub("^git[+]", "", source)) # An older pip demands a host.
    return(paste0("sdld", extras, " @ git+", url, if (!is.null(ref)) "@", ref))
  }
  # pip would look for a bare name on PyPI, so only a path that exists is passed on, and in full.
  if (!file.exists(source)) refuse("source is ", listing(source), ", which is neither a URL nor a path that exists.")
  if (!is.null(ref)) refuse("ref goes with the URL of a git repository. For a clone, write it as \"file:///path/to/clone\".")
  paste0(normalizePath(source), extras)
}

find_python <- function(python) {
  if (!is.null(python) && !is_text(python)) refuse("python must be the name or path of one program.")
  tried <- if (is.null(python)) c("python3", "python", paste0("python3.", 14:11), "py") else path.expand(python)
  for (program in Filter(nzchar, unname(Sys.which(tried)))) {
    if (identical(run_program(program, c("-c", "import sys; sys.exit(sys.version_info < (3, 11))"))$status, 0L)) {
      return(program)
    }
  }
  fail("sdld_not_installed", "sdld needs Python 3.11 or later, and none was found as ", listing(tried), ". ",
       "Install one, and give its path in the argument python if it is not on the PATH.")
}

install_step <- function(program, arguments, failure) {
  done <- if (file.exists(program)) run_program(program, arguments) else list(output = "It has no such command.")
  if (!identical(done$status, 0L)) fail("sdld_failure", failure, ", and nothing was installed:\n", last_lines(done$output))
}
