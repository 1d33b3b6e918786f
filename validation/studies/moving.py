"""Telling whether a study has moved, by repeating its first seeds, and renewing the rows that have."""

from __future__ import annotations

import warnings
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from sdld.runtime.threads import one_blas_thread
from validation.stored import Part, Stored, versions
from validation.studies.runner import answer, label
from validation.studies.study import Function, Run, Study, UnavailableError
from validation.watching import watching


@dataclass
class FirstSeeds:
    """A `Run` of the first seeds alone, which keeps what they gave.

    Runs that this machine cannot make are answered from `stored`, and listed in `unavailable`.
    """

    stored: dict[str, Any] = field(default_factory=dict)
    found: dict[str, Any] = field(default_factory=dict)
    unavailable: list[str] = field(default_factory=list)

    def __call__(
        self, runs: int, function: Function, *arguments: Any, stand_in: Function | None = None
    ) -> np.ndarray:
        name = label(function, *arguments)
        try:
            # The studies with few runs are those whose runs are slow.
            seeds = [
                _watched(stand_in or function, *arguments, seed)
                for seed in range(1 + (runs >= 100) + (runs >= 1000))
            ]
            answers, watched = map(list, zip(*seeds, strict=True))
        except UnavailableError:
            if name not in self.stored:
                raise
            self.unavailable.append(name)
            answers, watched = self.stored[name]["answers"], self.stored[name]["watched"]
        self.found[name] = {"runs": runs, "answers": answers, "watched": watched}
        return np.array(answers, dtype=float)

    def repeat(self, study: Study, case: str) -> dict[str, Any]:
        """Return what the first seeds of a case give."""
        with one_blas_thread(), warnings.catch_warnings():
            warnings.simplefilter("ignore", RuntimeWarning)  # So few runs have no Monte Carlo error.
            study.rows(self, case)
        return self.found


def _watched(function: Function, *arguments: Any) -> tuple[Any, Any]:
    with watching() as seen:
        found = answer(function, *arguments)
    return _shortened(found), _shortened(seen)


def _shortened(values: Any) -> Any:
    if isinstance(values, list):
        return list(map(_shortened, values))
    return float(f"{values:.8g}") if np.isfinite(values) else str(values)


@dataclass(frozen=True)
class Verdict:
    """Why a case must be rerun, if it must; and its runs that could not be repeated here."""

    reasons: list[str]
    unavailable: list[str] = field(default_factory=list)


def check(study: Study, case: str, path: Path) -> Verdict:
    """Repeat the first seeds of a case, and compare them with those stored at `path`."""
    stored = Stored.load(path) if path.exists() else None
    if stored is None or case not in stored.parts:
        return Verdict(["it has no stored result"])
    if stored.columns != list(study.columns):
        return Verdict(["its columns have changed"])
    then = stored.parts[case].first_seeds
    run = FirstSeeds(then)
    try:
        now = run.repeat(study, case)
    except UnavailableError:
        return Verdict(["it makes other runs"])
    if {name: each["runs"] for name, each in now.items()} != {
        name: each["runs"] for name, each in then.items()
    }:
        return Verdict(["it makes other runs"])
    reasons = [f"{name} {how}" for name in now if (how := _change(then[name], now[name], study.rounding))]
    return Verdict(reasons, run.unavailable)


def _change(then: dict[str, Any], now: dict[str, Any], rounding: float) -> str | None:
    for kind in ("answers", "watched"):
        for seed, pair in enumerate(zip(then[kind], now[kind], strict=True)):
            old, new = (np.array(each, dtype=float).ravel() for each in pair)
            if len(old) != len(new):
                return f"gave {len(old)} numbers with seed {seed}, and now gives {len(new)}"
            is_same = np.isclose(new, old, rtol=rounding, atol=rounding, equal_nan=True)
            if not is_same.all():
                at = is_same.argmin()
                return f"gave {old[at]:.7g} with seed {seed}, and now gives {new[at]:.7g}"
    return None


def renew(study: Study, run: Run, path: Path, force: bool = False) -> Iterator[tuple[str, str]]:
    """Rerun the cases that have moved, and store each as it ends. Yield each case and what became of it."""
    for case in study.cases:
        if not force and not check(study, case, path).reasons:
            _store(study, path, {})
            yield case, "has not moved"
            continue
        try:
            measured_on, first_seeds = versions(), FirstSeeds().repeat(study, case)
        except UnavailableError as error:
            yield case, f"was not rerun: {error}"
            continue
        _store(study, path, {case: Part(study.rows(run, case), measured_on, first_seeds)})
        yield case, "is renewed"


def _store(study: Study, path: Path, renewed: dict[str, Part]) -> None:
    """Store some parts beside the others that still fit the study, in its order."""
    old = Stored.load(path) if path.exists() else None
    parts = (old.parts if old and old.columns == list(study.columns) else {}) | renewed
    in_order = {case: parts[case] for case in study.cases if case in parts}
    command = f"python -m validation.studies {study.name} --store"
    Stored(command, study.method, list(study.columns), in_order, study.transposed).save(path)
