\name{sdld_conditions}
\alias{sdld_conditions}
\title{Errors, Warnings and Progress}
\description{
Each is a condition with a class, for \code{\link{tryCatch}} and \code{\link{suppressWarnings}}. Messages count rows from 1.
}
\section{Errors}{
All have the class \code{sdld_error}, and one of these:
\describe{
\item{\code{sdld_refusal}}{The input cannot be used. The message gives the cause and the remedy.}
\item{\code{sdld_not_installed}}{Python, its package or one of its extras is missing; see \code{\link{install_sdld}}.}
\item{\code{sdld_version_mismatch}}{The Python package has another version than this one.}
\item{\code{sdld_failure}}{Python stopped without an answer. The message has the last lines that it wrote.}
}
}
\section{Warnings}{
All have the class \code{sdld_caution}. A reason to doubt an estimate also has a class for its kind, such as
\code{sdld_caution_uneven} or \code{sdld_caution_few_events}, and stays in the result's summary and report. Any other has the
class \code{sdld_caution_input}, or \code{sdld_caution_python} if it comes from one of Python's libraries.
}
\section{Long runs}{
Progress comes as messages of class \code{sdld_progress}. Interrupt a run as you would any other in R; Python and its workers
then stop. With a \code{checkpoint}, the same call resumes where it stopped.

Each call starts Python, which takes about two seconds. For that time the data are in a private folder of R's temporary
directory, which is then deleted.
}
\examples{
tryCatch(start_within(1.5), sdld_refusal = conditionMessage)
}
