"""Tests that need more than Python packages. They are skipped, with the reason, unless --require names the need."""

import shutil
from functools import cache
from importlib.util import find_spec
from pathlib import Path

import pytest

NEEDS = {
    "r": "needs R and rpy2: make test-r",
    "ltmle": "live comparison; needs R, rpy2 and ltmle from CRAN: make test-r",
    "browser": "needs Chromium and playwright: make test-browser",
    "latex": "needs pdflatex: make test-browser",
    "dask": "needs dask.distributed: make test-dask",
    "postgres": "needs Ibis and PostgreSQL's server programs: make test-postgres",
    "site": "needs Sphinx and the built manual: make test-docs",
}


@cache
def available(need: str) -> bool:
    """Tell whether a need is met on this machine."""
    if need == "dask":
        return find_spec("distributed") is not None
    if need == "postgres":
        return find_spec("ibis") is not None and any(Path("/usr/lib/postgresql").glob("*/bin/initdb"))
    if need == "latex":
        return shutil.which("pdflatex") is not None
    if need == "site":
        return find_spec("myst_nb") is not None and (Path(__file__).parent / "build" / "site").is_dir()
    if need == "browser":
        return find_spec("playwright") is not None and any(
            map(shutil.which, ("chromium", "chromium-browser"))
        )
    if find_spec("rpy2") is None:
        return False
    from sdld.r.doctor import diagnose

    return not any(finding.remedy for finding in diagnose() if need == "ltmle" or finding.piece != "ltmle")


def pytest_addoption(parser: pytest.Parser) -> None:
    """Add --require."""
    parser.addoption(
        "--require", action="append", default=[], choices=list(NEEDS), help="fail if it is missing"
    )


def pytest_configure(config: pytest.Config) -> None:
    """Declare the markers, and stop if a required need is not met."""
    for need, reason in NEEDS.items():
        config.addinivalue_line("markers", f"{need}: {reason}")
    for need in config.getoption("require"):
        if not available(need):
            raise pytest.UsageError(f"--require {need}, but this machine lacks it ({NEEDS[need]})")


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items: list[pytest.Item]) -> None:
    """Skip what cannot run here."""
    for item in items:
        if item.nodeid.startswith("sdld/r/"):  # The bridge's docstring examples.
            item.add_marker("r" if item.path.stem in ("conversion", "trees") else "ltmle")
        for need, reason in NEEDS.items():
            if item.get_closest_marker(need) and not available(need):
                item.add_marker(pytest.mark.skip(reason=reason))
