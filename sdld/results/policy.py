"""Whom to treat: choosing among the rules that were valued, and the table that `policy` returns."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import asdict
from typing import get_args

import pandas as pd

from sdld.errors import DataError, one_of, warn
from sdld.messages import mention, naming
from sdld.options import is_number
from sdld.results.cautions import Status
from sdld.results.decisions import RULE_ROWS, Better, Policy, cut_off, leaves_worth_it
from sdld.results.findings import RowUse, TreeFindings
from sdld.results.forest_findings import ForestFindings
from sdld.storage.json_files import checksum

Deciding = TreeFindings | ForestFindings
NOT_HELD_OUT = naming(
    "A rule must be valued on rows that did not choose it, and none were held out. Give `estimation` a share, "
    "such as 0.4."
)


def checked_policy(better: Better, threshold: float, contrast: str | None, is_risk: bool = False) -> float:
    """Return the threshold, or refuse either option."""
    one_of(better, mention("better"), get_args(Better))
    if not is_number(threshold):
        raise DataError(mention("threshold") + f" must be a finite number, not {threshold!r}.")
    if is_risk and contrast == "difference" and abs(threshold) >= 1:
        warn(naming("For a risk, `threshold` is a proportion. Give 0.05 for five percentage points."))
    if contrast == "ratio" and cut_off(better, threshold, is_ratio=True) <= 0:
        raise DataError(
            naming(
                "For a risk ratio, `threshold` is the share by which the risk must change, and is no ratio. "
            )
            + "Give 0 for any benefit, or 0.2 for a change by more than 20%."
        )
    return float(threshold)


def policy_of_tree(findings: TreeFindings, better: Better, threshold: float) -> Policy:
    """Return the rule that treats the leaves whose benefit on the discovery rows is above a threshold."""
    is_ratio = findings.estimand.is_ratio
    threshold = checked_policy(better, threshold, findings.estimand.contrast, findings.estimand.has_risks)
    if findings.row_use is not RowUse.HELD_OUT:
        raise DataError(NOT_HELD_OUT)
    if findings.policy and findings.policy[:2] == (better, threshold):
        return findings.policy
    if (rules := findings.rules) is None:
        raise DataError("This result was saved without what a rule needs. Run the analysis again.")
    if rules.values[0].flag.status is Status.WITHHELD:
        raise DataError(
            "A subgroup's effect is withheld, and the value of a rule would give it away. Use the result that has "
            "the exact counts."
        )
    leaves = leaves_worth_it(rules.effects, better, cut_off(better, threshold, is_ratio))
    return Policy(better, threshold, next(each for each in rules.values if each.leaves == leaves))


def policy_table(policy: Policy) -> pd.DataFrame:
    """Return a rule's numbers."""
    table = pd.DataFrame([policy.value.measures[row] for row in RULE_ROWS], index=list(RULE_ROWS))
    return table.drop(columns="p_value").assign(share_treated=policy.value.share)


def policy_frame(findings: Deciding, policy: Policy) -> pd.DataFrame:
    """Return them with the rule among the table's attributes, and warn of each reason to doubt them."""
    from sdld.report.words.policy import cautions, whom

    for each in cautions(findings, policy):
        warn(each.detail + " " + each.remedy if each.remedy else each.detail)
    table = policy_table(policy)
    table.attrs = {"rule": whom(findings, policy), "better": policy.better, "threshold": policy.threshold}
    table.attrs["source"] = _source(findings)
    return table


def included_policy(findings: Deciding, table: object, find: Callable[[Better, float], Policy]) -> Policy:
    """Return the rule of a table that `policy_frame` made of these findings, or refuse it."""
    if not isinstance(table, pd.DataFrame) or not {"source", "better", "threshold"} <= set(table.attrs):
        raise DataError("Expected a table that policy returned. Include it as it came.")
    if table.attrs["source"] != _source(findings):
        raise DataError("That rule is of another analysis. Include what the policy of this one returns.")
    return find(table.attrs["better"], table.attrs["threshold"])


def _source(findings: Deciding) -> str:
    """Identify an analysis by what neither saving nor suppression changes."""
    if isinstance(findings, ForestFindings):
        own: object = [findings.importance, findings.held_out and findings.held_out.calibration]
    else:
        own = [findings.parts, [(node.number, node.statistic) for node, _ in findings.selected_tree.walk()]]
    estimand = findings.estimand
    asked = [estimand.regimes, estimand.contrast, estimand.population, estimand.estimator, estimand.options]
    return checksum([findings.fingerprint, asdict(findings.settings), asked, own])
