"""Time sdld, and print the tables. `speed` and `methods` need R with ltmle, and `econml` needs EconML."""

import argparse
import inspect
import warnings

import sdld
from validation.benchmark import files, forests, methods, profiles, scale, speed
from validation.markdown import as_markdown

PARTS = {
    part.__name__: part
    for part in (
        speed.speed,
        methods.methods,
        forests.econml,
        profiles.profile,
        profiles.floor,
        speed.start_up,
        scale.scale,
        files.files,
        files.layouts,
        scale.stability,
    )
}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(prog="python -m validation.benchmark", description=__doc__)
    parser.add_argument("parts", nargs="*", help=f"any of {', '.join(PARTS)}; by default all but the last")
    names = parser.parse_args().parts or list(PARTS)[:-1]
    if unknown := set(names) - set(PARTS):
        parser.error(f"there is no part {unknown.pop()}")
    warnings.simplefilter("ignore", sdld.DataWarning)
    for name in names:
        print(f"{inspect.getdoc(PARTS[name])}\n\n{as_markdown(PARTS[name]())}\n", flush=True)
