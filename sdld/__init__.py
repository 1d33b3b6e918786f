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

from sdld._version import __version__ as __version__

if _TYPE_CHECKING:
    from sdld import compat as compat
    from sdld import datasets as datasets
    from sdld import r as r
    from sdld.analysis.discover import discover as discover
    from sdld.analysis.estimate import estimate as estimate
    from sdld.analysis.evaluate import evaluate as evaluate
    from sdld.analysis.forest import forest as forest
    from sdld.analysis.landmarks import landmarks as landmarks
    from sdld.analysis.prespecified import prespecified as prespecified
    from sdld.analysis.sensitivity import sensitivity as sensitivity
    from sdld.analysis.stability import stability as stability
    from sdld.analysis.trajectories import trajectories as trajectories
    from sdld.compat import ltmle as ltmle
    from sdld.compat import ltmle_msm as ltmle_msm
    from sdld.errors import DataError as DataError
    from sdld.errors import DataWarning as DataWarning
    from sdld.estimands.starting import assigned as assigned
    from sdld.estimands.starting import start_when as start_when
    from sdld.estimands.starting import start_within as start_within
    from sdld.estimators.gcomputation import GComputation as GComputation
    from sdld.estimators.ipw import IPW as IPW
    from sdld.estimators.learners import Stack as Stack
    from sdld.estimators.tmle import TMLE as TMLE
    from sdld.files import read_table as read_table
    from sdld.inference.effect import Effect as Effect
    from sdld.records import PreparedStudy as PreparedStudy
    from sdld.records import Source as Source
    from sdld.records import prepare as prepare
    from sdld.results.diagnostics import Diagnostics as Diagnostics
    from sdld.results.forest import Forest as Forest
    from sdld.results.landmarks import Landmarks as Landmarks
    from sdld.results.loading import load as load
    from sdld.results.result import Result as Result
    from sdld.results.sensitivity import Sensitivity as Sensitivity
    from sdld.results.stability import Stability as Stability
    from sdld.study.study import Study as Study
    from sdld.tree.tree import Tree as Tree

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
    "prespecified": "analysis.prespecified",
    "r": "r",
    "read_table": "files",
    "sensitivity": "analysis.sensitivity",
    "stability": "analysis.stability",
    "assigned": "estimands.starting",
    "start_when": "estimands.starting",
    "start_within": "estimands.starting",
    "trajectories": "analysis.trajectories",
}

if not _TYPE_CHECKING:
    __all__ = ["__version__", *_HOMES]

    def __getattr__(name: str) -> object:
        if name not in _HOMES:
            raise AttributeError(f"module 'sdld' has no attribute {name!r}")
        module = _import_module(f"sdld.{_HOMES[name]}")
        return module if _HOMES[name] == name else getattr(module, name)

    def __dir__() -> list[str]:
        return list(__all__)
