"""Trees to R and back."""

from __future__ import annotations

from os import PathLike
from pathlib import Path
from typing import Any

from sdld.errors import DataError
from sdld.r.calling import call, require, shared_script
from sdld.r.rpart import parts_in_file, parts_in_r, tree_of_parts
from sdld.r.session import session
from sdld.results.result import Result
from sdld.results.saved.rds import tree_tables
from sdld.tree.tree import Tree


def to_partykit(result: Result) -> Any:
    """Convert a result's selected tree to a ``party`` of R's partykit, which is returned as an rpy2 object.

    R can print it, plot it and predict from it, even after ``saveRDS`` in a session without Python. partykit
    numbers the nodes in its own way, and sdld's node numbers are kept as the tree's names. To find people's leaves,
    use ``names(tree)[predict(tree, newdata)]``. ``tree$info`` holds `Result.nodes` in partykit's order.

    Missing values go where `Result.predict` sends them. An unknown label, or a missing value that a split has no
    side for, is an error in R, although partykit would normally choose a side at random.

    Examples
    --------
    >>> import sdld
    >>> result = sdld.discover(sdld.datasets.simulate_paper(2000).study(), max_depth=1)
    >>> list(sdld.r.to_partykit(result).rclass)
    ['party']
    """
    if not isinstance(result, Result):
        raise DataError(f"to_partykit takes what discover or evaluate returned, not {type(result).__name__}.")
    require("partykit")
    with session():
        fit = {**tree_tables(result), "settings": {"contrast": result.settings["contrast"]}}
        return call(shared_script("sdld/R/party.R")["make_party"], fit)


def from_rpart(fit: Any) -> Tree:
    """Convert a tree from R's ``rpart`` to subgroups for `sdld.evaluate`.

    Only the primary splits are kept, and nodes are renumbered so that values below a cut point go left. If nobody
    in a node had some level of a factor, that level goes to the larger child, with a warning. The tree keeps
    rpart's counts, and has no effects or split statistics until you evaluate it.

    Parameters
    ----------
    fit
        The fitted tree, as an rpy2 object or as the path of a file written by ``saveRDS``. Reading a file needs the
        ``formats`` extra, but does not need R.

    Examples
    --------
    >>> import sdld
    >>> from sdld.r.calling import call
    >>> fit = call("function() rpart::rpart(Kyphosis ~ Start, rpart::kyphosis, maxdepth = 1)")
    >>> sdld.r.from_rpart(fit).leaves["rule"].tolist()
    ['Start < 8.5', 'Start >= 8.5']
    """
    if isinstance(fit, str | PathLike):
        return Tree(tree_of_parts(parts_in_file(Path(fit))))
    if hasattr(fit, "rclass"):
        with session():
            if "rpart" in fit.rclass:
                return Tree(tree_of_parts(parts_in_r(fit)))
    raise DataError(
        f"from_rpart takes what R's rpart() returned, or the path of its .rds file; not this {type(fit).__name__}."
    )
