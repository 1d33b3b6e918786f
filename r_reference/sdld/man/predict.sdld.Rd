\name{predict.sdld}
\alias{predict.sdld}
\alias{print.sdld}
\alias{summary.sdld}
\alias{print.summary.sdld}
\alias{plot.sdld}
\alias{as.party.sdld}
\title{Use a Tree of Subgroups}
\description{
\code{print} lists the subgroups, and \code{summary} gives the finding in words. \code{predict} places people
in subgroups. \code{plot} draws the tree beside its nodes' effects. With \pkg{partykit} installed,
\code{partykit::as.party(fit)} converts the tree. None of them needs the command.
}
\usage{
\method{predict}{sdld}(object, newdata, ..., raw = NULL)
\method{print}{sdld}(x, ...)
\method{summary}{sdld}(object, ...)
\method{plot}{sdld}(x, main = NULL, xlab = NULL, col = "#1F5C99", ...)
}
\arguments{
\item{object, x}{What \code{\link{sdld}} returned.}
\item{newdata}{A data frame with the columns that the tree splits on, matched by name. Factors are matched
  by label.}
\item{raw}{For a result that Python saved from a prepared study: \code{TRUE} if the values are as in the records,
  so that the study's recoding and bands are repeated, and \code{FALSE} if they are as in its table. By default they
  are taken as in its table, with a warning if they could be either. A fit of \code{\link{sdld}} recodes nothing, and
  refuses \code{TRUE}.}
\item{main, xlab, col}{A title, the contrast's name below the axis, and the colour of the leaves' intervals.}
\item{...}{For \code{plot}, arguments of \code{\link[graphics]{par}}. The others take none.}
}
\details{
Missing values go to the side that a split learned for them. Someone who meets a split that has no such side, or
who has a label that the study did not, gets no leaf and no number from \code{predict}, with a warning. In a
\code{party} such a value is an error. \pkg{partykit} counts
nodes in its own way, so the leaves there are \code{names(tree)[predict(tree, newdata)]}.

Effects are on the scale of \code{contrast}. \code{plot} draws risk ratios on a log scale, with a line at 1 for no
effect. For a binary or survival outcome \code{print} adds the events and risks, and those of a competing event.

An effect that rests on too little is marked with an exclamation mark, and drawn as an open circle.
}
\value{
\code{predict} returns a data frame with a row a person: \code{leaf}, \code{rule}, \code{estimate},
\code{std_error}, \code{ci_low}, \code{ci_high} and \code{note}. \code{summary} returns a list of \code{text}
and \code{subgroups}. \code{print} and \code{plot} return \code{x} invisibly.
}
