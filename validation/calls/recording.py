"""R's answers to the fixed calls, kept so that they can be checked without R."""

from __future__ import annotations

import json
from collections.abc import Mapping
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from validation.calls.answers import Answers
from validation.calls.cases import fixed_calls

RECORDED = Path(__file__).with_name("recorded.json")


def record(answers: Mapping[str, Answers], versions: Mapping[str, str]) -> None:
    """Replace the recording with what R has just computed: a line a call, with the checksum of its input."""
    stamped = {name: {"checksum": fixed_calls()[name].checksum(), **each} for name, each in answers.items()}
    lines = [f"{json.dumps(name)}: {json.dumps(each, default=_plain)}" for name, each in stamped.items()]
    RECORDED.write_text(f'{{"versions": {json.dumps(versions)}, "calls": {{\n' + ",\n".join(lines) + "\n}}\n")


@cache
def recorded() -> dict[str, Any]:
    """Return the versions of R and ltmle, and their answers by call."""
    return json.loads(RECORDED.read_text())


def _plain(values: np.ndarray) -> list[float | None]:
    return [None if np.isnan(value) else float(f"{value:.12g}") for value in values.flat]
