"""Time sdld, and print the tables. `speed` and `methods` need R with ltmle, and `econml` needs EconML.

For `trials`, SDLD_PYSEQTARGET must be the path of a Python that has pySEQTarget.
"""

import argparse
import inspect
import subprocess
import warnings
from importlib.metadata import version

import sdld
from validation.benchmark import (
    files,
    forests,
    methods,
    people,
    periods,
    profiles,
    scale,
    sources,
    speed,
    trials,
)
from validation.markdown import as_markdown
from validation.stored import store_table

PARTS = {
    part.__name__: part
    for part in (
        speed.speed,
        methods.methods,
        methods.rare_codes,
        periods.periods,
        periods.many_landmarks,
        forests.econml,
        profiles.profile,
        profiles.floor,
        speed.start_up,
        scale.scale,
        trials.trials,
        files.files,
        files.layouts,
        people.people,
        sources.sources,
        scale.stability,
    )
}


def peers(name: str) -> dict[str, str]:
    """Return the versions of the programs that a part is timed against."""
    if name in ("speed", "methods"):
        asked = 'cat(format(getRversion()), packageDescription("ltmle")$Version)'
        found = subprocess.run(["Rscript", "-e", asked], check=True, capture_output=True, text=True).stdout
        return dict(zip(("R", "ltmle"), found.split(), strict=True))
    if name == "sources":
        return {"DuckDB": version("duckdb"), "pyarrow": version("pyarrow")}
    if name == "trials":
        asked = "from importlib.metadata import version; print(version('pySEQTarget'))"
        return {"pySEQTarget": trials.in_pyseqtarget("-c", asked)}
    return {"EconML": version("econml")} if name == "econml" else {}


if __name__ == "__main__":
    parser = argparse.ArgumentParser(prog="python -m validation.benchmark", description=__doc__)
    parser.add_argument("parts", nargs="*", help=f"any of {', '.join(PARTS)}; by default all but the last")
    parser.add_argument("--store", action="store_true", help="replace the stored results; for work on speed")
    given = parser.parse_args()
    names = given.parts or list(PARTS)[:-1]
    if unknown := set(names) - set(PARTS):
        parser.error(f"there is no part {unknown.pop()}")
    if given.store and "stability" in names:
        parser.error("the manual has no table for stability, so it is not stored")
    warnings.simplefilter("ignore", sdld.DataWarning)
    for name in names:
        method, table = inspect.getdoc(PARTS[name]), PARTS[name]()
        print(f"{method}\n\n{as_markdown(table)}\n", flush=True)
        if given.store:
            store_table(name, table, f"{parser.prog} {name} --store", method, peers(name))
