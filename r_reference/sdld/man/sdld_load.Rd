\name{sdld_load}
\alias{sdld_load}
\alias{sdld_save}
\title{Exchange Results with Python and the Command}
\description{
Within R, keep any study or result with \code{\link{saveRDS}}. It works as before in a new session, and in a later release.
These two functions read and write the files of the Python package and its command.
}
\usage{
sdld_save(x, file)
sdld_load(file)
}
\arguments{
\item{x}{A tree, a forest or landmarks.}
\item{file}{A path that ends in \file{.json} or \file{.rds}. Python reads only the first. \code{sdld_load} also takes the
  folder that a command wrote, and reads an \file{.rds} file without Python.}
}
\details{
These files hold summaries, and no row of the data; nor a forest's predictions for the study's people. What
\code{saveRDS} writes of a study, an effect or a forest does have values for each person.
}
\value{\code{sdld_load} returns the result, and \code{sdld_save} the path, invisibly.}
\examples{
\dontrun{
sdld_save(fit, "result.json")
sdld_load("result.json")
}
}
