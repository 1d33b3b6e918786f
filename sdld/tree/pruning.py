"""Weakest-link pruning: the paper's Appendix A."""

from __future__ import annotations

from statistics import fmean

from sdld.tree.tree import Node


def branch_strength(node: Node) -> float:
    """Return a branch's mean statistic: the penalty at which its split complexity is 0."""
    return fmean(inner.statistic for inner in node.internal_nodes())


def prune(root: Node) -> list[tuple[Node, float]]:
    """Return the nested trees down to the root alone, each with the penalty from which it is optimal."""
    sequence = [(root, 0.0)]
    while root.children:
        weakest = min(root.internal_nodes(), key=branch_strength)
        root = root.without_branch(weakest.number)
        sequence.append((root, branch_strength(weakest)))
    return sequence
