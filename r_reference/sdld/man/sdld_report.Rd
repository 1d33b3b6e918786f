\name{sdld_report}
\alias{sdld_report}
\alias{sdld_export}
\alias{sdld_including}
\alias{sdld_suppressed}
\title{Write a Report, or the Parts of a Manuscript}
\description{
\code{sdld_report} writes one self-contained web page, with the finding, any cautions, the tables, the figures and the
methods. \code{sdld_export} writes its parts for a manuscript: tables as CSV, Word and LaTeX, and figures as PDF and SVG.
Neither needs the data.

\code{sdld_including} adds other analyses to a fit's summary, report and saved file, and refuses one that is of another study
or question. \code{sdld_suppressed} makes a result fit to leave a secure environment.
}
\usage{
sdld_report(x, file, min_cell = NULL)
sdld_export(x, folder, min_cell = NULL)
sdld_including(x, ...)
sdld_suppressed(x, min_cell = 5)
}
\arguments{
\item{x}{What \code{\link{sdld}}, \code{\link{sdld_evaluate}}, \code{\link{sdld_estimate}}, \code{\link{sdld_prespecified}},
  \code{\link{sdld_forest}} or \code{\link{sdld_landmarks}} returned. Only a tree or a forest can include something.}
\item{file}{The page's path. An existing file is replaced once the new one is complete.}
\item{folder}{The folder for the parts. Those of an earlier export to it are replaced or removed.}
\item{min_cell}{Let out no count below this, and none from which such a count follows by subtraction.}
\item{...}{What \code{\link{sdld_policy}} returned; and for a tree, what \code{\link{sdld_sensitivity}},
  \code{\link{sdld_stability}} and \code{\link{sdld_prespecified}} did.}
}
\details{
With \code{min_cell}, small counts are suppressed and all others are rounded to the nearest 5, in every table and figure.
An estimate is withheld if it rests on a suppressed count. Crude risks, the models' coefficients, the balance table and
each person's predictions and weights are left out. Other estimates are exact. A tree keeps its \code{partition}, which has an
entry for each row, so release its report, its export or its tables, and not the object itself.
}
\value{\code{sdld_including} and \code{sdld_suppressed} return a new result. The others return the path, invisibly.}
\examples{
\dontrun{
fit <- sdld_including(fit, sdld_sensitivity(study, fit), sdld_policy(fit, "lower"))
sdld_report(fit, "report.html")
sdld_export(fit, "manuscript", min_cell = 11)
}
}
