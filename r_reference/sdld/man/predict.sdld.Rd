\name{predict.sdld}
\alias{predict.sdld}
\alias{predict.sdld_result}
\alias{print.sdld}
\alias{summary.sdld}
\alias{print.summary.sdld}
\alias{coef.sdld}
\alias{confint.sdld}
\alias{as.data.frame.sdld}
\alias{tidy.sdld}
\alias{plot.sdld}
\alias{plot.sdld_result}
\alias{as.party.sdld}
\title{Use a Result}
\description{
For every kind of result, \code{print} gives the finding, its table and any cautions, and \code{summary} adds the remedies
and notes. \code{coef}, \code{confint}, \code{as.data.frame} and \pkg{broom}'s \code{tidy} give its estimates. None of them
needs Python. \code{partykit::as.party} converts a tree.
}
\usage{
\method{print}{sdld}(x, ...)
\method{summary}{sdld}(object, ...)
\method{coef}{sdld}(object, ...)
\method{confint}{sdld}(object, parm, level = 0.95, ...)
\method{as.data.frame}{sdld}(x, row.names = NULL, optional = FALSE, ...)
\method{predict}{sdld}(object, newdata, ..., raw = NULL)
\method{plot}{sdld}(x, main = NULL, xlab = NULL, col = "#1F5C99", ..., kind = "tree")
\method{plot}{sdld_result}(x, kind = NULL, covariate = NULL, main = NULL, ...)
}
\arguments{
\item{object, x}{What an analysis returned.}
\item{parm}{Some of the estimates, by name or position.}
\item{level}{Only 0.95 is allowed. An interval may come from a bootstrap or allow for the search, so another level does not
  follow from the standard error.}
\item{row.names, optional}{As for \code{\link{as.data.frame}}.}
\item{newdata}{A data frame with the columns that the result needs, matched by name. Factors are matched by label. For
  landmarks, leave missing whatever has not happened yet.}
\item{raw}{For a study from \code{\link{sdld_prepare}}: \code{TRUE} if the values are as in the records, so that its
  recoding and bands are repeated, and \code{FALSE} if they are as in its wide table. By default they are taken as in that
  table, with a warning if they could be either.}
\item{kind}{For a tree: \code{"tree"}; \code{"forest"}, the forest plot; \code{"flow"}; \code{"curves"}, each group's risks or
  means under both regimes; \code{"trajectories"}, the effects over time; \code{"means"} or \code{"risks"}, everyone's;
  \code{"pruning"}; \code{"positivity"}; and, after \code{\link{sdld_including}}, \code{"sensitivity"}, \code{"stability"} and
  \code{"prespecified"}. For a forest: \code{"importance"} (the default), \code{"quantiles"}, \code{"toc"} or
  \code{"along"}. Other results have one plot.}
\item{covariate}{The covariate for \code{"along"}; by default the most important.}
\item{main, xlab, col}{A title; and for a tree, the contrast's name below the axis and the colour of the leaves' intervals.}
\item{...}{For the plot of a tree, arguments of \code{\link[graphics]{par}}. The others take none.}
}
\details{
\strong{Estimates.} Those of a tree are its subgroups' effects. If it has no split, the one estimate is the overall effect,
from all rows. A ratio and its interval are given as ratios, and its standard error is that of its logarithm. The column
\code{note} says why a number is absent or not to be trusted.

\strong{Prediction.} A tree places people in its subgroups, a forest predicts their effects, and landmarks place current
patients at the latest landmark that they have reached. Missing values go to the side that a split learned for them. Someone
who meets a split that has no such side, or who has a label that the study did not, gets no number, with a warning. A tree
needs Python only for columns that were recoded, put in bands or given value labels.

In a \code{party} such a value is an error. \pkg{partykit} counts nodes in its own way, so the leaves there are
\code{names(tree)[predict(tree, newdata)]}.

\strong{Plots.} R draws a tree, an effect and a policy. In a tree, risk ratios are on a log scale, and an effect that rests on
too little is an open circle with an exclamation mark. Python draws the other plots, and R shows them as pictures;
\code{\link{sdld_export}} writes them as vector graphics.
}
\value{
\code{predict} returns a data frame with a row a person: \code{estimate}, \code{std_error}, \code{ci_low}, \code{ci_high}, any
\code{note}, and for a tree the \code{leaf} and its \code{rule}. \code{tidy} returns the table of \code{as.data.frame} with
\pkg{broom}'s names. \code{summary} returns a list of \code{text} and \code{subgroups}. \code{print} and \code{plot} return
\code{x} invisibly.
}
