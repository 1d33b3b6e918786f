\name{assigned}
\alias{assigned}
\title{The Intention-to-Treat Regime}
\description{
A regime for \code{abar} in \code{\link{sdld}}. It sets the first of \code{Anodes}, and leaves every later one as
observed. In a trial, that first column must hold the arm to which each person was randomised.
}
\usage{
assigned(treatment)
}
\arguments{
\item{treatment}{1, 0 or one of the treatment's labels.}
}
\value{An object of class \code{"sdld_start"}.}
\examples{
abar <- list(assigned("new"), assigned("usual care"))
}
