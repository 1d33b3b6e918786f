"""The files that a release saved when it ran its folder's commands.txt, and the numbers that it read from them."""

import json
import math
import shutil
from contextlib import contextmanager
from pathlib import Path
from unittest.mock import patch

import pandas as pd

import sdld
from sdld.estimators.comparison import Comparison

from . import configs
from .interface import is_public

NUMBERS, MEANS = "numbers.json", "means.json"
ANALYSES = ("result.json", "forest.json", "landmarks.json")
PEOPLE = Path(__file__).with_name("0.1.0") / "cohort.csv"


def commands(release):
    """Return each command by the folder that it writes, which is its last word."""
    return {line.split()[-1]: line for line in (release / "commands.txt").read_text("utf-8").splitlines()}


def record(release, scratch):
    shutil.copytree(release, scratch, dirs_exist_ok=True)
    for out, line in commands(release).items():
        with fingerprinted_means([]) as means:
            configs.run(scratch, line)
        (release / out).mkdir(parents=True, exist_ok=True)
        kept = [
            path
            for path in (scratch / out).iterdir()
            if path.suffix == ".json" or path.name in configs.WRITTEN
        ]
        configs.copy([path.name for path in kept], scratch / out, release / out)
        if "--checkpoint" in line:
            (release / out / MEANS).write_text(json.dumps(means) + "\n", "utf-8", newline="\n")
        if not line.startswith("prepare"):
            found = numbers(analysis_in(release / out))
            lines = ",\n".join(f"{json.dumps(name)}: {json.dumps(values)}" for name, values in found.items())
            (release / out / NUMBERS).write_text(f"{{\n{lines}\n}}\n", "utf-8", newline="\n")


@contextmanager
def fingerprinted_means(known):
    """Yield the means by which checkpoints identify their fits. One that is within rounding of a known one becomes it.

    A checkpoint holds a hash of their first seven digits, and those of "crossfit" depend on the processor.
    """
    seen, signature = [], Comparison.signature

    def rounded_alike(*arguments):
        *others, means = signature(*arguments)
        for mean in means:
            nearest = min(known, key=lambda each: abs(float(each) - float(mean)), default=mean)
            seen.append(nearest if math.isclose(float(nearest), float(mean), rel_tol=1e-4) else mean)
        return [*others, seen[-len(means) :]]

    with patch.object(Comparison, "signature", rounded_alike):
        yield seen


def analysis_in(folder):
    (path,) = (folder / name for name in ANALYSES if (folder / name).exists())
    return sdld.load(path)


def numbers(value, name=""):
    """Return the numeric columns of every public table of an analysis, and of its trees and results, by name."""
    if isinstance(value, pd.Series):
        return numbers(value.to_frame().T.infer_objects(), name)
    if isinstance(value, pd.DataFrame):
        columns = value.select_dtypes(["number", "bool"]).astype(float).items()
        return {f"{name} {title}": [float(f"{each:.10g}") for each in column] for title, column in columns}
    parts = {}
    if isinstance(value, sdld.Result | sdld.Forest | sdld.Landmarks | sdld.Tree):
        parts = {each: getattr(value, each) for each in dir(value) if is_public(each)}
    if isinstance(value, sdld.Forest):
        parts["predict"] = value.predict(pd.read_csv(PEOPLE).head(20))
    if isinstance(value, sdld.Landmarks):
        parts |= {f"results[{number}]": result for number, result in value.results.items()}
    return {
        key: found for each, part in parts.items() for key, found in numbers(part, f"{name}.{each}").items()
    }
