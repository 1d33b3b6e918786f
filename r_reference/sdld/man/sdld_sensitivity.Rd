\name{sdld_sensitivity}
\alias{sdld_sensitivity}
\title{Estimate a Fit's Effects Under Other Choices}
\description{
Estimate a result's effects again under other choices, with the same subgroups and the same people.

Each default choice changes one thing: the other method; the other estimators, among TMLE, IPW and g-computation;
weights capped at 1,000 and at 20, by lower bounds on g of 0.001 and 0.05; and, with several periods, how much history
the models see. All of them assume no unmeasured confounding of what was not randomised, for which see the fit's
\code{e_values}.
}% Generated.
\usage{
sdld_sensitivity(study, result, abar = NULL, rule = NULL, choices = NULL, progress = NULL,
  Yrange = NULL, stratify = FALSE, Qform = NULL, gform = NULL, history = NULL,
  gbounds = c(0.01, 1), deterministic.g.function = NULL, folds = 5, interactions = TRUE,
  repeats = NULL, variance.method = "ic", gcomp = FALSE, iptw.only = FALSE)
}% Generated.
\arguments{
\item{study}{What \code{\link{sdld_prepare}} or \code{\link{sdld_study}} returned.}
\item{result}{What \code{\link{sdld}} or \code{\link{sdld_evaluate}} returned for this study.}
\item{abar}{As for the fit. The regimes and the arguments of the estimator are needed only if the fit could not keep
  them, because they have a value for each person.}
\item{rule, Yrange, stratify, Qform, gform, history, gbounds, deterministic.g.function, folds, interactions, repeats,
  variance.method, gcomp, iptw.only}{As for \code{\link{sdld_estimate}}.}
\item{choices}{Your own, by name, in place of the default ones. Each is a list of \code{method} and any arguments of the
  estimator, as in \code{list("Tight bounds" = list(gbounds = c(0.1, 1)), Flexible = list(method = "crossfit"))}. A
  choice has the fit's method unless it names another, or asks for weighting or g-computation. Of the estimator's
  arguments, it has the defaults and not the fit's.}
\item{progress}{As for \code{\link{sdld}}.}
}% Generated.
\value{
A list of class \code{"sdld_sensitivity"}, which can be printed, plotted and added to its fit by \code{\link{sdld_including}}.
Its \code{estimates} have a row for each node and choice. Node 1 is everyone, and the first choice is "As reported".
}
\examples{
\dontrun{
checks <- sdld_sensitivity(study, fit)
sdld_report(sdld_including(fit, checks), "report.html")
}
}
