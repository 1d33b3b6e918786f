"""What a reader needs to judge the analysis, and to repeat it."""

from __future__ import annotations

import platform
from collections.abc import Iterator, Mapping
from importlib.metadata import version
from math import isfinite
from typing import Any

from sdld._version import __version__
from sdld.inference.bootstrap import PERCENTILE_DRAWS, too_few_draws
from sdld.report.formatting import count, sentences
from sdld.report.words import estimands, notes, search, trials
from sdld.results.e_values import e_values
from sdld.results.estimand import Estimand
from sdld.results.evidence import leaf_contrasts, may_be_confounded
from sdld.results.findings import Findings, RowUse, TreeFindings, settings_of
from sdld.results.forest_findings import ForestFindings
from sdld.sentences import and_list

_CROSS_FITTED = (
    "The models were not fitted again in each subgroup: each estimate targets their cross-fitted predictions "
    "among its own people."
)
_AFTER_SEARCH = (
    "The interval for everyone is a 95% Wald interval. Those for subgroups and their comparisons are hybrid "
    "conditional intervals (Andrews, Kitagawa and McCloskey 2024), which allow for the search."
)
_FOREST = (
    "Each person's doubly robust score came from cross-fitted longitudinal TMLE. The scores were regressed on the "
    "baseline by an honest random forest, in which one quarter of the people chose a tree's splits and another gave "
    "its values. The forest was tuned on its out-of-bag predictions."
)
_E_VALUES = "We computed E-values for unmeasured confounding{} (VanderWeele and Ding 2017)."
_CONSISTENCY = "A person who followed a regime had the outcome that they would have had if assigned to it."
_AT_RANDOM = (
    "Given all that was recorded, whether a covariate is missing does not depend on its value, and the imputation "
    "models are right."
)
_MORE_DRAWS = " Use 1,000 or more for publication."
_PAPER = "Yang et al. 2024"
# By the words with which the text cites each.
_REFERENCES = {
    "Rubin 1987": "Rubin DB. Multiple Imputation for Nonresponse in Surveys. New York: Wiley; 1987.",
    "Andrews, Kitagawa and McCloskey 2024": "Andrews I, Kitagawa T, McCloskey A. Inference on winners. "
    "Q J Econ 2024;139(1):305-358. doi:10.1093/qje/qjad043",
    "Cashin et al. 2025": "Cashin AG, Hansford HJ, Hernán MA, et al. Transparent reporting of observational studies "
    "emulating a target trial: the TARGET statement. JAMA 2025;334(12):1084-1093. doi:10.1001/jama.2025.13350",
    "van der Laan and Gruber 2012": "van der Laan MJ, Gruber S. Targeted minimum loss based estimation of causal "
    "effects of multiple time point interventions. Int J Biostat 2012;8(1):Article 9. doi:10.1515/1557-4679.1370",
    "VanderWeele and Ding 2017": "VanderWeele TJ, Ding P. Sensitivity analysis in observational research: introducing "
    "the E-value. Ann Intern Med 2017;167(4):268-274. doi:10.7326/M16-2607",
    _PAPER: "Yang J, Mwangi AW, Kantor R, et al. Tree-based subgroup discovery using electronic health record data: "
    "heterogeneity of treatment effects for DTG-containing therapies. Biostatistics 2024;25(2):323-335. "
    "doi:10.1093/biostatistics/kxad014",
}
_ESTIMATORS = {
    "TMLE": "targeted minimum loss-based estimation (TMLE; van der Laan and Gruber 2012), which is doubly robust",
    "IPW": "inverse probability weighting (IPW), with normalised weights",
    "g-computation": "g-computation, by sequential regression",
}
_BY_R = {"tmle": "TMLE", "iptw": "IPW", "gcomp": "g-computation"}


def assumptions(estimand: Estimand) -> dict[str, str]:
    """Return what must hold for the effects to be causal."""
    left = estimands.not_randomised(estimand)
    choices = " and ".join(left)
    models = {
        "TMLE": f"Either the models for the outcome or those for {choices} are right.",
        "IPW": f"The models for {choices} are right.",
        "g-computation": "The models for the outcome are right.",
    }
    if not left:
        models |= dict.fromkeys(
            ("TMLE", "IPW"), "With randomisation, no model for the outcome needs to be right."
        )
    outcome = "either event" if estimand.competing else "the outcome"
    units = "People" if estimand.clusters is None else "Clusters"
    either = " or ".join(left)
    recorded = (
        f"In every period, whatever influences {outcome} as well as {either} has been recorded by then."
    )
    chance = "follow each regime and stay observed"
    exchangeability = {"No unmeasured confounding": recorded}
    if estimand.is_randomised:
        exchangeability = {
            "Randomisation": f"The arm in {estimand.treatment[0]} was assigned at random. The baseline covariates, and "
            "whatever decided who is in the analysis, come from before that."
        }
        if may_be_confounded(estimand):
            exchangeability[f"No unmeasured confounding of {either}"] = recorded
        elif left:
            exchangeability["Dropout at random"] = recorded
    if estimands.is_as_randomised(estimand):
        chance = "be assigned to each arm" + (" and stay observed" if left else "")
    return exchangeability | {
        "Positivity": f"People of every kind had some chance to {chance}.",
        **({} if estimands.is_as_randomised(estimand) else {"Consistency": _CONSISTENCY}),
        **({"Missing at random": _AT_RANDOM} if estimand.imputations else {}),
        "Models": models.get(
            estimand.estimator, f"The models that {estimand.estimator} relies on are right."
        ),
        "Independence": f"{units} are independent, and one person's treatment does not change another's outcome.",
    }


def paragraph(findings: Findings) -> str:
    """Describe the analysis as a paper's methods would."""
    estimand = findings.estimand
    clusters = "" if estimand.clusters is None else f" in {estimand.clusters:,} clusters"
    weights = ", with sampling weights" if estimand.weighted else ""
    return sentences(
        f"Among {estimands.population(estimand)}{clusters}{weights}, we estimated the {estimands.effect_of(estimand)}.",
        trials.design(estimand),
        estimands.randomisation(estimand),
        estimands.scale(estimand),
        estimands.which_risk(estimand),
        estimation(estimand),
        trials.analysis(estimand),
        imputation(findings),
        notes.bounding(findings),
        heterogeneity(findings),
        _CROSS_FITTED if findings.groups[1:] and estimand.is_cross_fitted else None,
        search.source(findings) if isinstance(findings, TreeFindings) else None,
        intervals(findings).removesuffix(_MORE_DRAWS),
        notes.leave_one_out(findings),
        _E_VALUES.format(" of adherence" if estimand.is_randomised else "")
        if isfinite(e_values(findings, 1).e_value)
        else None,
        *(_further(findings) if isinstance(findings, TreeFindings) else ()),
        notes.suppression(findings),
        f"We used sdld {findings.sdld_version}, an implementation of Subgroup Discovery for Longitudinal Data "
        f"({_PAPER}), with the seed {findings.settings.seed}.",
    )


def intervals(findings: Findings) -> str:
    """Say where the intervals come from."""
    if findings.row_use is RowUse.SHARED and findings.groups[1:]:
        return _AFTER_SEARCH
    if findings.settings.bootstrap:
        return _resampling(findings)
    estimand = findings.estimand
    variance = estimand.options.get("variance", "ic")
    source = "from the influence function"
    if variance == "sandwich" or estimand.estimator == "g-computation":
        source = "from a sandwich variance that allows for fitting the models"
    elif variance != "ic":
        how = "TMLE" if variance == "tmle" else "weighting"
        source += f", or from a robust variance estimated by {how} where that is larger"
    elif _estimator(estimand) == "IPW":
        source += ", with the weights taken as known"
    pooled = ", pooled by Rubin's rules (Rubin 1987)" if estimand.imputations else ""
    return f"Intervals are 95% Wald intervals {source}{pooled}."


def imputation(findings: Findings) -> str | None:
    """Say how missing covariates were imputed, and what that cost."""
    estimand = findings.estimand
    if not estimand.imputations:
        return None
    how = f"We analysed {estimand.imputations:,} tables in which missing covariates had been imputed."
    if not estimand.was_completed:
        how = (
            f"We imputed missing covariates {estimand.imputations:,} times by chained equations, from the other "
            "covariates and the outcomes, among the people still followed, and separately by treatment where there "
            "were enough of them."
        )
    is_divided = findings.row_use is RowUse.HELD_OUT and not estimand.was_completed
    is_searched = isinstance(findings, TreeFindings) and not findings.is_given
    overall, *others = (findings.shown[node].fmi for node in findings.groups)
    most = max(filter(isfinite, others), default=None)
    in_subgroups = "" if most is None else f", and up to {most:.0%} in the subgroups"
    return sentences(
        how,
        "For the subgroups, each part of the people was imputed from its own data." if is_divided else None,
        "One search served all the imputations, with its statistics pooled over them."
        if is_searched
        else None,
        "Counts and descriptive tables are means over the imputations.",
        f"The fraction of missing information was {overall:.0%} for everyone{in_subgroups}."
        if isfinite(overall)
        else None,
    )


def _resampling(findings: Findings) -> str:
    if (draws := findings.settings.bootstrap) < PERCENTILE_DRAWS:
        return too_few_draws(draws)
    failed = max(estimate.failed_draws for estimate in findings.shown.values())
    outcome = f"up to {failed:,} failed for an estimate" if failed else "none failed"
    kept = ", which target the same predictions again" if findings.estimand.is_cross_fitted else ""
    advice = _MORE_DRAWS if draws < 1000 else ""
    return f"Intervals are percentiles of {draws:,} bootstrap draws{kept}; {outcome}.{advice}"


def _estimator(estimand: Estimand) -> str:
    return _BY_R.get(estimand.options.get("method", ""), estimand.estimator)


def estimation(estimand: Estimand) -> str:
    """Name the estimator and its models."""
    options = estimand.options
    name = _estimator(estimand)
    choices = "treatment and loss to follow-up" if estimand.censoring else "treatment"
    modelled = {"IPW": choices, "g-computation": "the outcome"}.get(
        name, f"the outcome{', ' if estimand.censoring else ' and '}{choices}"
    )
    kind = "logistic regressions with the main effect of every earlier variable"
    if estimand.is_cross_fitted:
        kind = "penalised additive models on every earlier variable"
        if options["interactions"]:
            kind += ", with products of covariates and boosted trees where the data called for them"
        kind += f", cross-fitted in {options['folds']} folds"
        if (repeats := options.get("repeats", 1)) > 1:
            kind += f" and averaged over {repeats} repeats"
    exceptions = list(_exceptions(options))
    but = f", except that {', and that '.join(exceptions)}" if exceptions else ""
    apart = " They were fitted among each regime's followers alone." if options.get("stratify") else ""
    in_r = ", in R's ltmle" if "method" in options else ""
    is_scaled = estimand.outcome_type == "continuous" and not estimand.is_cross_fitted and name != "IPW"
    scaled = " For those models the outcome was scaled to lie between 0 and 1." if is_scaled else ""
    return f"We used {_ESTIMATORS.get(name, name)}{in_r}. The models for {modelled} were {kind}{but}.{apart}{scaled}"


def _exceptions(options: Mapping[str, Any]) -> Iterator[str]:
    given = {key.split("_")[0]: each for key, each in options.items() if key.endswith("learner") and each}
    if learners := [f"{each} for {model}" for model, each in given.items()]:
        yield f"learners were used ({and_list(learners)}), cross-fitted in {options['folds']} folds"
    if options.get("formulas"):
        yield f"formulas were stated for {and_list(options['formulas'])}"
    if options.get("history"):
        yield f"they saw only the baseline and the last {count(options['history'], 'period').removeprefix('1 ')}"
    if options.get("probabilities") or options.get("deterministic"):
        yield "known probabilities of treatment or follow-up took their place where they were given"


def heterogeneity(findings: Findings) -> str | None:
    """Say where the subgroups or the predictions come from."""
    if not isinstance(findings, TreeFindings):
        return _FOREST if isinstance(findings, ForestFindings) else None
    settings = findings.settings
    if findings.is_given:
        return "The subgroups were given, and not found in this analysis."
    if not findings.could_split:
        meant = f"We meant to search for subgroups with an interaction tree ({_PAPER})."
        return f"{meant} {search.conclusion(findings)}"
    chosen = (
        f"A node was split only if a test for effect modification, which allows for the search, was significant at "
        f"{settings.alpha:g}."
        if settings.selection == "test"
        else f"It was grown on {findings.size_of('b'):,} {findings.estimand.counted} and pruned, and its size was "
        f"chosen on {findings.size_of('v'):,} others, with a penalty of {settings.penalty:.3g} for each split."
    )
    return (
        f"We searched {count(len(settings.split_on), 'baseline covariate')} for subgroups with an interaction tree "
        f"({_PAPER}). {sentences(chosen, search.what_was_tried(findings))}"
    )


def _further(findings: TreeFindings) -> Iterator[str]:
    pairs = leaf_contrasts(findings)
    if (pairs["p_adjusted"] > pairs["p_value"]).any():
        yield "Comparisons of subgroups have Holm's adjustment for their number."
    if findings.settings.bootstrap and pairs["p_value"].count() and findings.row_use is not RowUse.SHARED:
        yield "The differences between subgroups have Wald intervals, from the bootstrap's standard errors."
    if findings.sensitivity:
        names = "; ".join(f"“{each.name}”" for each in findings.sensitivity)
        yield f"In sensitivity analyses we estimated the same effects under other choices ({names})."
    if findings.stability is not None:
        repeats = findings.stability.trees + findings.stability.failed
        done = "also searched for subgroups" if findings.is_given else "repeated the search"
        yield f"To judge stability, we {done} in {count(repeats, 'random division')} of the people."


def references(*texts: str) -> list[str]:
    """Return the works that some texts cite."""
    return [work for words, work in _REFERENCES.items() if any(words in text for text in texts)]


def settings(findings: Findings) -> list[tuple[str, str]]:
    """Return the options of the analysis and of its estimator, as they were resolved."""
    estimand = findings.estimand
    every = settings_of(findings)
    every |= zip(estimands.UNNAMED, estimands.regimes(estimand), strict=False)
    every |= every.pop("estimator_options") | (findings.tuned if isinstance(findings, ForestFindings) else {})
    if not estimand.has_folds:
        every.pop("folds", None)  # It would suggest that the GLMs were cross-fitted.
    return [(name, _shown(value)) for name, value in every.items() if value is not None]


def versions(findings: Findings) -> str:
    """Name the software. The result may be older than the page."""
    libraries = ", ".join(f"{name} {each}" for name, each in findings.libraries.items())
    return (
        f"Analysed with sdld {findings.sdld_version} ({libraries}), seed {findings.settings.seed}. "
        f"Page written by sdld {__version__} on Python {platform.python_version()} "
        f"with matplotlib {version('matplotlib')}."
    )


def _shown(value: Any) -> str:
    if isinstance(value, dict):
        return "; ".join(f"{name}: {_shown(each)}" for name, each in value.items())
    if isinstance(value, list | tuple):
        return ", ".join(map(_shown, value))
    return f"{value:.6g}" if isinstance(value, float) else str(value)
