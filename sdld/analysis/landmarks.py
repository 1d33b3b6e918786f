"""Finding the subgroups at each treatment decision, among the people who reach it."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from os import PathLike
from typing import Any, get_args

import numpy as np

from sdld import defaults
from sdld.analysis.discover import find_subgroups, warn_of_idle_options
from sdld.analysis.options import TreeOptions, check_cuts, check_split_on, compare, require_two_regimes
from sdld.analysis.partition import divide
from sdld.analysis.resuming import resumes_earlier_checkpoints
from sdld.columns.frames import as_names
from sdld.data.cohort import Population
from sdld.data.encoded import EncodedStudy
from sdld.data.timeline import Role
from sdld.errors import DataError, one_of, warn, warnings_from
from sdld.estimands.contrasts import Scale
from sdld.estimands.regimes import RegimeLike
from sdld.estimators.comparison import Comparison
from sdld.estimators.interface import Method
from sdld.estimators.known_chances import estimator_from
from sdld.estimators.options import Estimator
from sdld.estimators.tmle import TMLE
from sdld.inference.bootstrap import checked_draws
from sdld.inference.trajectories import read_curve_times
from sdld.messages import as_sentence, mention, message_of, naming
from sdld.results.estimand import Estimand
from sdld.results.findings import Landmark, LandmarkFindings, Partition
from sdld.results.landmarks import Landmarks
from sdld.results.rare_labels import without_rare_labels
from sdld.runtime.checkpoint import OtherWorkError
from sdld.runtime.progress import OnProgress, progress_bar
from sdld.runtime.workers import Workers
from sdld.study.course import Course
from sdld.study.landmark import at_risk_at, checked_landmark, known_at, regime_from, time_of
from sdld.study.study import Study, checked_study


@resumes_earlier_checkpoints
def landmarks(
    study: Study,
    treated: RegimeLike = defaults.TREATED,
    control: RegimeLike = defaults.CONTROL,
    *,
    at: int | Sequence[int] | None = None,
    contrast: Scale = defaults.CONTRAST,
    population: Population = defaults.POPULATION,
    method: Method = defaults.METHOD,
    estimator: Estimator | None = None,
    bootstrap: int = defaults.BOOTSTRAP,
    seed: int = defaults.SEED,
    n_jobs: int = defaults.N_JOBS,
    client: Any = None,
    checkpoint: str | PathLike[str] | None = None,
    progress: bool | None = None,
    curve_times: float | str | Sequence[float | str] | None = None,
    **options: Any,
) -> Landmarks:
    """Find, at each landmark, who benefits from following the treated regime from then on, given their history.

    A landmark is a treatment time that serves as a new baseline for the people still at risk. This function runs
    `discover` on each `Study.landmark`, and a person keeps the same part (building, validation or estimation) in
    all of them. Each landmark has its own population and its own probability of finding false subgroups, and the
    trees together are not an optimal dynamic regime. If a landmark cannot be analysed, you get a warning and the
    results of the others.

    Parameters
    ----------
    treated, control
        The regimes for the whole study. Each landmark uses the part of them that remains. A rule receives the
        period as it is numbered in the whole study, and sees the observed treatments before the landmark.
        `start_when` and `start_within` begin afresh at each landmark.
    at
        The landmarks to analyse, as numbers of treatment columns counting from 0; by default all of them.
    estimator
        As for `discover`. Write its formulas and known probabilities for the whole study.
    study, contrast, population, method, bootstrap, seed, n_jobs, client, checkpoint, progress, curve_times, **options
        As for `discover`, which describes all the `options`. A mask needs a value for everyone in the whole study.
        `split_on` and `cuts` may name columns after baseline, and each is used from the first landmark at which
        it is known.

    Examples
    --------
    >>> import sdld
    >>> found = sdld.landmarks(sdld.datasets.simulate_paper(4000).study(), max_depth=1)
    >>> found.overall["treatment"].tolist(), found.results[1].tree.splits.loc[1, "variable"]
    (['A0', 'A1'], 'X2')
    """
    encoded = checked_study(study)
    numbers = _numbers(encoded, at)
    tree = TreeOptions.given_to("landmarks", options).for_method(method)
    known = known_at(encoded, numbers[-1])
    names = known if tree.split_on is None else as_names(tree.split_on, "split_on")
    fault = f"in no landmark's history up to landmark {numbers[-1]}"
    check_split_on(names, known, fault, "a column that precedes a landmark")
    check_cuts(tree.cuts, [column for column in encoded.cohort.columns if column.name in names])
    tree = replace(tree, split_on=names)
    workers = Workers(n_jobs, client, checkpoint)
    # What is wrong with the arguments themselves is refused here, and not passed over at each landmark.
    whole = compare(study, treated, control, estimator, seed, method, contrast)
    require_two_regimes(whole)
    one_of(population, mention("population"), get_args(Population))
    draws = checked_draws(bootstrap, whole, workers)
    wanted = read_curve_times(encoded, curve_times)
    warn_of_idle_options(tree, method)
    partition = divide(whole, tree)
    compare_in = partial(compare, seed=seed, method=method, contrast=contrast, population=population)

    def comparison_at(number: int) -> Comparison:
        if not number:
            return whole if population == "everyone" else compare_in(study, treated, control, estimator)
        regimes = zip((treated, control), whole.regimes, strict=True)
        first, second = (regime_from(encoded, number, given, regime) for given, regime in regimes)
        later = estimator_from(encoded, number, estimator or TMLE())
        return compare_in(study.landmark(number), first, second, later)

    results = {}
    refusals = {}
    with progress_bar(progress) as on_progress:
        for number in numbers:
            own = options_from(encoded, number, tree, partition)
            stage = replace(workers, stage=f"landmark {number}")
            report = partial(_report, on_progress, number)
            try:
                with warnings_from(f"Landmark {number}"):
                    results[number] = find_subgroups(
                        comparison_at(number), own, draws, stage, report, wanted
                    ).internal
            except OtherWorkError:
                raise
            except DataError as error:
                refusals[number] = message_of(error)
    if not results:
        raise DataError(f"No landmark could be analysed. At landmark {numbers[0]}: " + refusals[numbers[0]])
    for number, refusal in refusals.items():
        warn(f"Landmark {number} was not analysed. " + refusal)
    estimand = replace(Estimand.of(whole), population=population)
    described = tuple(_described(encoded, number, refusals.get(number, "")) for number in numbers)
    bare = without_rare_labels(LandmarkFindings(estimand, described, Course.of(encoded)), encoded.cohort)
    # The results come in last, as each has lost the labels that are rare among its own people.
    found = tuple(replace(each, result=results.get(each.number)) for each in bare.landmarks)
    return Landmarks(replace(bare, landmarks=found))


def _numbers(study: EncodedStudy, at: Any) -> list[int]:
    if study.landmark:
        raise DataError(
            naming(
                "This study is already a landmark's. Give the whole study, and choose its landmarks in `at=`."
            )
        )
    at = range(study.decisions) if at is None else at
    given = at if np.iterable(at) and not isinstance(at, str) else [at]
    numbers = sorted({checked_landmark(study, number) for number in given})
    if not numbers:
        raise DataError(naming("Name at least one landmark in `at=`, or leave it out for all."))
    return numbers


def _described(study: EncodedStudy, number: int, refusal: str) -> Landmark:
    treatment = study.names(Role.TREATMENT)[number]
    people = study.cohort.count(at_risk_at(study, number))
    return Landmark(number, treatment, time_of(study, number), people, refusal=as_sentence(refusal))


def _report(on_progress: OnProgress, number: int, doing: str, done: int, total: int) -> None:
    on_progress(f"Landmark {number}: {doing}", done, total)


def options_from(study: EncodedStudy, number: int, options: TreeOptions, whole: Partition) -> TreeOptions:
    """Return the options with masks cut down to a landmark's people. Shares already give each the same part."""
    options = replace(options, at_landmark=True)
    if not number or options.estimates_on_all or not options.has_mask:
        return options
    parts = np.array(list(whole.parts))[at_risk_at(study, number)]
    return replace(options, estimation=parts == "e", validation=parts == "v")
