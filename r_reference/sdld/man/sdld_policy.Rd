\name{sdld_policy}
\alias{sdld_policy}
\title{Value a Rule for Whom to Treat}
\description{
Estimates the mean outcome if only those were treated whose benefit exceeds a threshold. The rule is chosen on some rows and
valued on the others, so it needs a fit that set estimation rows aside.
}
\usage{
sdld_policy(x, better, threshold = 0)
}
\arguments{
\item{x}{A tree or a forest.}
\item{better}{Whether a \code{"lower"} or a \code{"higher"} outcome is the better one.}
\item{threshold}{The benefit that treatment must exceed, in the units of the effect. With \code{contrast = "ratio"} it is a
  share of the risk. For a forest, give one other than 0 to \code{\link{sdld_forest}}.}
}
\value{
A list of class \code{"sdld_policy"}. Its \code{rule} says in words whom it treats. In its \code{estimates}, the row "rule"
is the mean outcome under it, and "rule - treated" and "rule - control" are its differences from giving everyone that regime.
}
\examples{
\dontrun{
sdld_policy(fit, better = "lower")
}
}
