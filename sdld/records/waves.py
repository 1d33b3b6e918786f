"""Repeated measures in the columns of a table with a row a person, named by a pattern such as ``math*``."""

from __future__ import annotations

import re
from collections.abc import Mapping
from typing import Any

from sdld.columns.frames import as_names
from sdld.columns.values import label, natural_order
from sdld.errors import DataError, listing, whole_number
from sdld.messages import mention, naming

# A variable's column in each window, or None where it has none.
Columns = list[str | None]


def find_waves(columns: list[str], options: Mapping[str, Any]) -> tuple[dict[str, Columns], Any]:
    """Return each pattern's columns by window, and the number of periods.

    The k-th treatment column precedes the k-th outcome column. A covariate precedes the treatment of its own
    wave; or, if treatment is given once, it comes with the outcome of its own wave.
    """
    treatment, outcome, competing = (options[role] for role in ("treatment", "outcome", "competing"))
    names = [treatment, outcome, competing, *as_names(options["time_varying"], "time_varying")]
    free = [name for name in columns if name not in [*names, *as_names(options["baseline"], "baseline")]]
    patterns = [name for name in names if name and name.count("*") == 1 and name not in columns]
    found = {name: _matches(name, free) for name in patterns}
    leading = [name for name in (treatment, outcome) if name in found]
    if not found and options["waves"] is None:
        return {}, options["periods"]
    if not leading:
        raise DataError(
            naming("Patterns and `waves=` need a treatment or an outcome that is a pattern, such as 'math*'.")
        )
    stated = _stated(options["waves"], [wave for name in found for wave in _matches(name, columns)])
    waves = {name: _in_order(name, found[name], stated) for name in leading}
    periods = _periods({name: [found[name][wave] for wave in waves[name]] for name in leading}, options)
    by_window: dict[str, Columns] = {}
    for name, matches in found.items():
        lead = name if name in leading else leading[-1] if name == competing else leading[0]
        own = [matches.get(wave) for wave in waves[lead][:periods]]
        order = sorted([*matches, *waves[lead]], key=natural_order) if stated is None else stated
        earlier = [matches[wave] for wave in order[: order.index(waves[lead][0])] if wave in matches]
        if earlier := [column for column in earlier if stated or re.search("[0-9]", column)]:
            raise DataError(
                f"Pattern {name!r} matches {listing(earlier)}, from before the first wave of {lead!r}. "
                + naming("If that precedes treatment, name it in `baseline=`.")
            )
        by_window[name] = [*own, None] if lead == treatment and name != competing else [None, *own]
        if not any(own):
            raise DataError(f"Pattern {name!r} has none of the waves of {lead!r} ({listing(waves[lead])}).")
    return by_window, periods


def _matches(pattern: str, columns: list[str]) -> dict[str, str]:
    """Return the columns that a pattern matches, by what its star stands for."""
    form = re.compile("(.+)".join(map(re.escape, pattern.split("*"))), re.DOTALL)
    if not (matches := {match[1]: name for name in columns if (match := form.fullmatch(name))}):
        raise DataError(f"Pattern {pattern!r} matches no column. There are: {listing(columns, 12)}.")
    return matches


def _stated(given: Any, known: list[str]) -> list[str] | None:
    if given is None:
        return None
    waves = [label(wave) for wave in (given if isinstance(given, list | tuple | range) else [given])]
    if len(set(waves)) < len(waves) or not set(waves) <= set(known):
        raise DataError(
            naming("`waves=` must list, once each, what the stars stand for: ")
            + f"some of {listing(dict.fromkeys(known), 12)}, and not {listing(waves, 12)}."
        )
    return waves


def _in_order(pattern: str, matches: dict[str, str], stated: list[str] | None) -> list[str]:
    if stated is not None:
        if not (present := [wave for wave in stated if wave in matches]):
            raise DataError(f"Pattern {pattern!r} has none of the waves {listing(stated, 12)}.")
        return present
    forms = {re.sub(r"[0-9]+", "0", wave, count=1) for wave in matches}
    if len(matches) > 1 and (len(forms) > 1 or re.search(r"-0|0.*[0-9]", forms.pop())):
        raise DataError(
            f"The names that match {pattern!r} do not show their order in time ({listing(matches.values(), 12)}). "
            "List the waves to use in order, as in " + mention("waves", list(matches)) + "."
        )
    return sorted(matches, key=natural_order)


def _periods(leading: dict[str, list[str]], options: Mapping[str, Any]) -> int:
    counts = [len(columns) for columns in leading.values()]
    periods = options["periods"]
    found = " and ".join(f"{name!r} has {listing(columns, 12)}" for name, columns in leading.items())
    if periods is None and len(set(counts)) > 1:
        raise DataError(
            f"Each treatment needs an outcome that follows it, but {found}. "
            + naming(
                "Name an outcome from before the first treatment in `baseline=`, or use only the first few of "
                "each with `periods=`."
            )
        )
    if periods is not None and whole_number(periods, "periods", 1) > min(counts):
        raise DataError(f"periods is {periods}, but {found}.")
    return int(periods or counts[0])
