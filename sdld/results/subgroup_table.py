"""What follows from a table of prespecified subgroups: its names, adjusted p-values, data frame and cautions."""

from __future__ import annotations

from typing import Any

import pandas as pd

from sdld.errors import DataError
from sdld.estimands.contrasts import MEANS, ROWS
from sdld.messages import Message, joined, naming
from sdld.privacy.counts import as_numbers
from sdld.results.cautions import Caution, Flag, Status, uneven_remedy
from sdld.results.decisions import Level, SubgroupTable, Variable
from sdld.results.estimand import Estimand
from sdld.results.evidence import holm
from sdld.results.findings import PrespecifiedFindings, TreeFindings
from sdld.results.intervals import Interval
from sdld.sentences import RegimeName, Words, and_list
from sdld.tree.prespecified.levels import MISSING
from sdld.tree.splits import with_unit


def table_of(findings: PrespecifiedFindings | TreeFindings) -> SubgroupTable:
    """Return the prespecified subgroups of some findings, or say how to get them."""
    if findings.prespecified is None:
        raise DataError(
            naming(
                "This result has no prespecified subgroups. Give those of `sdld.prespecified` to `Result.including`."
            )
        )
    return findings.prespecified


def adjusted_p_values(table: SubgroupTable) -> list[float]:
    """Return Holm's adjustment over the variables that have a test. A withheld one counts as not significant."""
    tests = sum(any(level.is_tested for level in each.levels) for each in table.variables)
    return holm(pd.Series([each.p_value for each in table.variables]), tests).tolist()


def prespecified_frame(findings: PrespecifiedFindings | TreeFindings) -> pd.DataFrame:
    """Return `Prespecified.to_frame`."""
    table, rows = table_of(findings), []
    for variable, adjusted in zip(table.variables, adjusted_p_values(table), strict=True):
        for level in variable.levels:
            is_side = variable.kind == "cut" and level.name != MISSING
            row: dict[str, Any] = {
                "variable": variable.name,
                "level": f"{variable.column} {level.name}" if is_side else level.name,
                "n": level.n,
                **dict(zip(Interval._fields[:-1], level.effect, strict=False)),
                "p_interaction": variable.p_value,
                "p_adjusted": adjusted,
                "p_value": level.effect.p_value,
            }
            pairs: dict[str, Any] = {"mean": level.means, "followers": level.followers}
            pairs |= {"events": level.events.by_regime} if level.events else {}
            if findings.estimand.competing:
                pairs["competing_risk"] = competing_risks(level)
            for name, (treated, control) in pairs.items():
                row |= {f"{name}_treated": treated, f"{name}_control": control}
            if findings.estimand.imputations:
                row["fmi"] = level.fmi
            row |= {"tested": level.is_tested, "note": str(level.flag)}
            rows.append(as_numbers(row))
    return pd.DataFrame(rows)


def competing_risks(level: Level) -> list[float]:
    """Return a level's risk of the competing event under each regime."""
    return [level.competing.get(ROWS["competing"][mean], Interval()).estimate for mean in MEANS]


def variable_name(estimand: Estimand, variable: Variable) -> str:
    """Name a variable in the user's words."""
    words = estimand.baseline_words
    if variable.kind != "cut" or variable.column is None:
        return words.noun(variable.name)
    return level_name(estimand, variable, variable.levels[1], in_full=True)


def level_name(estimand: Estimand, variable: Variable, level: Level, in_full: bool = False) -> str:
    """Name a level in the user's words; `in_full`, with its variable."""
    words, column = estimand.baseline_words, variable.column or variable.name
    name, link = (words.answer if variable.kind == "binary" else words.value)(column, level.name), ": "
    if variable.kind == "cut" and level.name != MISSING:
        name, link = with_unit(level.name, words.unit(column)), " "
    return f"{words.noun(column)}{link}{name}" if in_full else name


def cautions_of_levels(findings: PrespecifiedFindings | TreeFindings) -> list[Caution]:
    """Return the reasons to doubt the effects at some levels."""
    estimand, table = findings.estimand, table_of(findings)
    named = [
        (f"“{level_name(estimand, variable, level, in_full=True)}”", level)
        for variable in table.variables
        for level in variable.levels
    ]
    flags: dict[str, dict[Flag, list[str]]] = {}
    for name, level in named:
        if level.flag:
            kind = "withheld" if level.flag.status is Status.WITHHELD else "groups"
            flags.setdefault(kind, {}).setdefault(level.flag, []).append(name)
    found = [Caution.of(kind, flags=joined(map(_flagged, own, own.values()))) for kind, own in flags.items()]
    trades = [
        naming(
            "For {groups}, {regime} has the lower risk of {event}, but a clearly higher risk of {competing}.",
            groups=Words(and_list(names)),
            regime=RegimeName(regime),
            event=Words(estimand.event),
            competing=Words(estimand.competing_event),
        )
        for number, regime in enumerate(("treated", "control"))
        if (names := [name for name, level in named if level.trade_off == number])
    ]
    if trades:
        found.append(Caution.of("trade-off", where=joined(trades)))
    is_said = any(each.kind == "uneven" for each in findings.overall.cautions)
    is_refitted = table.bootstrap and not estimand.is_cross_fitted
    if (uneven := [name for name, level in named if level.is_uneven]) and not is_said and not is_refitted:
        remedy = uneven_remedy(estimand.is_cross_fitted, estimand.imputations > 0)
        found.append(Caution.of("uneven subgroups", subgroups=Words(and_list(uneven)), remedy=remedy))
    return found


def _flagged(flag: Flag, names: list[str]) -> Message:
    return naming("The effect for {names} is {flag}.", names=Words(and_list(names)), flag=flag.message)
