"""Subgroup Discovery for Longitudinal Data (Yang et al. 2024).

The names here, in `sdld.datasets`, `sdld.r` and `sdld.compat` are public. Other subpackages are internal.

Examples
--------
>>> import sdld
>>> result = sdld.discover(sdld.datasets.simulate_paper().study())
>>> print(result.summary())
Subgroups in the effect of always treated minus never treated...
"""

from importlib import import_module as _import_module
from typing import TYPE_CHECKING as _TYPE_CHECKING

from sdld._version import __version__

if _TYPE_CHECKING:
    from sdld import compat, datasets, r
    from sdld.analysis.discover import discover
    from sdld.analysis.estimate import estimate
    from sdld.analysis.evaluate import evaluate
    from sdld.analysis.forest import forest
    from sdld.analysis.landmarks import landmarks
    from sdld.analysis.sensitivity import sensitivity
    from sdld.analysis.stability import stability
    from sdld.analysis.trajectories import trajectories
    from sdld.compat import ltmle, ltmle_msm
    from sdld.errors import DataError, DataWarning
    from sdld.estimands.starting import start_when, start_within
    from sdld.estimators.gcomputation import GComputation
    from sdld.estimators.ipw import IPW
    from sdld.estimators.learners import Stack
    from sdld.estimators.tmle import TMLE
    from sdld.files import read_table
    from sdld.inference.effect import Effect
    from sdld.records import PreparedStudy, Source, prepare
    from sdld.results.diagnostics import Diagnostics
    from sdld.results.forest import Forest
    from sdld.results.landmarks import Landmarks
    from sdld.results.loading import load
    from sdld.results.result import Result
    from sdld.results.sensitivity import Sensitivity
    from sdld.results.stability import Stability
    from sdld.study.study import Study
    from sdld.tree.tree import Tree

__all__ = [
    "IPW",
    "TMLE",
    "DataError",
    "DataWarning",
    "Diagnostics",
    "Effect",
    "Forest",
    "GComputation",
    "Landmarks",
    "PreparedStudy",
    "Result",
    "Sensitivity",
    "Source",
    "Stability",
    "Stack",
    "Study",
    "Tree",
    "__version__",
    "compat",
    "datasets",
    "discover",
    "estimate",
    "evaluate",
    "forest",
    "landmarks",
    "load",
    "ltmle",
    "ltmle_msm",
    "prepare",
    "r",
    "read_table",
    "sensitivity",
    "stability",
    "start_when",
    "start_within",
    "trajectories",
]

# Imported on first use, so that `sdld --help` does not wait for pandas.
_HOMES = {
    "DataError": "errors",
    "DataWarning": "errors",
    "Diagnostics": "results.diagnostics",
    "Effect": "inference.effect",
    "Forest": "results.forest",
    "GComputation": "estimators.gcomputation",
    "IPW": "estimators.ipw",
    "Landmarks": "results.landmarks",
    "PreparedStudy": "records",
    "Result": "results.result",
    "Sensitivity": "results.sensitivity",
    "Source": "records",
    "Stability": "results.stability",
    "Stack": "estimators.learners",
    "Study": "study.study",
    "TMLE": "estimators.tmle",
    "Tree": "tree.tree",
    "compat": "compat",
    "datasets": "datasets",
    "discover": "analysis.discover",
    "estimate": "analysis.estimate",
    "evaluate": "analysis.evaluate",
    "forest": "analysis.forest",
    "landmarks": "analysis.landmarks",
    "load": "results.loading",
    "ltmle": "compat",
    "ltmle_msm": "compat",
    "prepare": "records",
    "r": "r",
    "read_table": "files",
    "sensitivity": "analysis.sensitivity",
    "stability": "analysis.stability",
    "start_when": "estimands.starting",
    "start_within": "estimands.starting",
    "trajectories": "analysis.trajectories",
}

if not _TYPE_CHECKING:

    def __getattr__(name: str) -> object:
        if name not in _HOMES:
            raise AttributeError(f"module 'sdld' has no attribute {name!r}")
        module = _import_module(f"sdld.{_HOMES[name]}")
        return module if _HOMES[name] == name else getattr(module, name)


def __dir__() -> list[str]:
    return list(__all__)
