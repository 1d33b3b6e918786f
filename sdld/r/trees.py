"""Trees to R's partykit, and from its rpart: a fit in R, or one in a file."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from math import nan
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from sdld.arrays import Floats
from sdld.columns.values import label
from sdld.errors import DataError, listing, warn
from sdld.files.decoding import read_bytes
from sdld.files.formats import refusing_damage
from sdld.files.options import Options
from sdld.files.r_parsing import parse
from sdld.files.r_vectors import Vectors, attributes
from sdld.r.calling import call, require, shared_script
from sdld.r.conversion import as_python
from sdld.r.session import session
from sdld.results.result import Result
from sdld.results.tree_tables import tree_tables
from sdld.tree.prespecified.adapting import numbered
from sdld.tree.splits import Cut, Grouping
from sdld.tree.tree import Node, Tree

_LEFT = 1  # in csplit, where 3 is right
_ABSENT = 2
_PARTS = """
function(fit) list(
  numbers = as.numeric(rownames(fit$frame)), variables = as.character(fit$frame$var), sizes = fit$frame$n,
  extras = fit$frame$ncompete + fit$frame$nsurrogate, splits = fit[["splits"]], sides = fit[["csplit"]],
  levels = attr(fit, "xlevels")
)
"""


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
        return Tree(_tree_of_parts(_parts_in_file(Path(fit))))
    if hasattr(fit, "rclass"):
        with session():
            if "rpart" in fit.rclass:
                return Tree(_tree_of_parts(_Parts(**as_python(call(_PARTS, fit)))))
    raise DataError(
        f"from_rpart takes what R's rpart() returned, or the path of its .rds file; not this {type(fit).__name__}."
    )


@dataclass(frozen=True)
class _Parts:
    """What ``?rpart.object`` describes. The first four have an entry a node, the root first.

    Attributes
    ----------
    extras
        How many rows of competitors and surrogates follow a node's own in `splits`.
    splits : (rows, 5)
        Column 1 is -1 if values below the cut go left, 1 if they go right, or a number of levels.
        Column 3 is the cut, or the row of `sides`, from 1.
    """

    numbers: Floats
    variables: list[str]
    sizes: Floats
    extras: Floats
    splits: Any
    sides: Any
    levels: Mapping[str, list[str]]


def _parts_in_file(path: Path) -> _Parts:
    """Take apart a saved fit, without R."""
    data = read_bytes(path)
    if data.startswith(b"RD"):
        raise DataError(f"{path} is a workspace. Save the one tree with saveRDS(fit, 'tree.rds').")
    with refusing_damage("R", " Save the tree with saveRDS(fit, 'tree.rds')."):
        parsed = parse(data, is_workspace=False)
        vectors = Vectors(Options(), parsed.extra.encoding)
        if "rpart" not in vectors.classes(parsed.object):
            raise DataError(f"{path} does not hold an rpart tree. Save one with saveRDS(fit, 'tree.rds').")
        fit = _entries(vectors, parsed.object)
        frame = _entries(vectors, fit["frame"])
        rows = attributes(fit["frame"])["row.names"]
        levels = _entries(vectors, attributes(parsed.object).get("xlevels"))
        return _Parts(
            _row_numbers(vectors, rows),
            list(map(str, vectors.column("var", frame["var"], len(frame["n"].value)))),  # type: ignore[arg-type]
            frame["n"].value,
            frame["ncompete"].value + frame["nsurrogate"].value,
            _matrix(fit.get("splits")),
            _matrix(fit.get("csplit")),
            {name: list(map(str, vectors.strings(labels))) for name, labels in levels.items()},
        )


def _entries(vectors: Vectors, named: Any) -> dict[str, Any]:
    if named is None or not named.value:
        return {}
    return dict(zip(map(str, vectors.strings(attributes(named)["names"])), named.value, strict=True))


def _row_numbers(vectors: Vectors, rows: Any) -> Floats:
    if rows.info.type.name == "STR":
        return np.array(vectors.strings(rows), dtype=float)
    # R stores the row names 1 to n as NA and n, or -n.
    return np.arange(1.0, abs(rows.value[1]) + 1) if np.ma.is_masked(rows.value) else rows.value


def _matrix(matrix: Any) -> Any:
    if matrix is None or matrix.value is None:
        return None
    return np.reshape(matrix.value, attributes(matrix)["dim"].value, order="F")


def _tree_of_parts(parts: _Parts) -> Node:
    """Return the tree, with the values below each cut on the left."""
    places = {int(number): place for place, number in enumerate(parts.numbers)}
    is_split = np.array([2 * number in places for number in places])
    taken = is_split * (1 + parts.extras)
    first_rows = (np.cumsum(taken) - taken).astype(int)

    def build(number: int, excluded: frozenset[tuple[str, str]]) -> Node:
        """Build a branch, which the `excluded` pairs of variable and level cannot reach."""
        place = places[number]
        variable = parts.variables[place]
        size = int(parts.sizes[place])
        if not is_split[place]:
            return Node(0, size, nan)
        kind, index = parts.splits[first_rows[place], [1, 3]].tolist()
        if abs(kind) == 1:
            children = tuple(build(2 * number + side, excluded) for side in (0, 1))
            cut = Cut(variable, index, np.format_float_positional(index, 7, fractional=False, trim="-"))
            return Node(0, size, nan, cut, nan, children if kind < 0 else children[::-1])
        sides = dict(zip(_levels(parts, variable), parts.sides[int(index) - 1].tolist(), strict=False))
        absent = [
            name for name, side in sides.items() if side == _ABSENT and (variable, name) not in excluded
        ]
        if absent:
            warn(
                f"Nobody in rpart's node {number} had {listing(absent)} in {variable!r}. Such people go with "
                "the larger child; rpart's own predict() would first try its surrogate splits."
            )
        larger_left = parts.sizes[places[2 * number]] >= parts.sizes[places[2 * number + 1]]
        left = tuple(
            name for name, side in sides.items() if side == _LEFT or (side == _ABSENT and larger_left)
        )
        children = tuple(
            build(
                2 * number + side, excluded | {(variable, name) for name in sides if (name in left) == side}
            )
            for side in (0, 1)
        )
        return Node(0, size, nan, Grouping(variable, tuple(sides), left), nan, children)

    return numbered(build(1, frozenset()))


def _levels(parts: _Parts, variable: str) -> list[str]:
    levels = [label(level) for level in parts.levels[variable]]
    if len(set(levels)) < len(levels):
        raise DataError(
            f"The tree's {variable!r} has labels that differ only in spaces round them. Merge them, and refit."
        )
    return levels
