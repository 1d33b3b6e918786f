"""Record what a release promises. Never run it to make a failing test pass.

Copy the last release's folder, without its `saved` folder. Add the new keys to every-key.toml, and to commands.txt a
command for each new kind of config or saved file. Then,
with CHECKOUT a checkout of the release (at a release, `.`):

    python tests/promises/record.py CHECKOUT tests/promises/VERSION
"""

import json
import sys
from importlib import import_module
from pathlib import Path
from tempfile import TemporaryDirectory

HEADER = """\
# What programs may rely on in this release. Written by record.py; do not edit.
# An argument follows its owner. "$" marks a command, "R" the R package, and "(...)" what a function returns.
"""


def record(checkout, release):
    sys.path.insert(0, str(checkout))
    if Path(import_module("sdld").__file__).parents[1] != checkout:
        sys.exit(f"{checkout} is not a checkout of sdld.")
    sys.path[0] = str(Path(__file__).resolve().parents[1])
    from promises import configs, interface, saved

    names = interface.describe()
    if missing := configs.missing_keys(release, names):
        sys.exit(f"Add keys for {', '.join(missing)} to {release / 'every-key.toml'}.")
    with TemporaryDirectory() as folder:
        scratch = Path(folder)
        configs.prepare(release, scratch)
        configs.copy(configs.WRITTEN, scratch, release)
        meanings = {
            "estimate": {
                name: configs.estimate(release, scratch, name) for name in ("study.toml", "analysis.toml")
            },
            "fit": configs.fit(release, scratch),
            "flags": configs.as_flags(release),
        }
        saved.record(release, scratch)
    (release / "interface.txt").write_text(HEADER + interface.as_text(names), "utf-8", newline="\n")
    (release / "meanings.json").write_text(json.dumps(meanings, indent=1) + "\n", "utf-8", newline="\n")


if __name__ == "__main__":
    if len(sys.argv) != 3:
        sys.exit(__doc__)
    record(*(Path(word).resolve() for word in sys.argv[1:]))
