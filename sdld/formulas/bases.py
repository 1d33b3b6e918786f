"""Splines and polynomials with the columns of R's ``ns``, ``bs`` and ``poly``.

A basis is placed once, on observed values. After that it is a fixed function of its variable.
"""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from sdld.arrays import Floats
from sdld.errors import listing
from sdld.formulas.expressions import Lookup, basis_name, evaluate, numbers_of
from sdld.formulas.syntax import Call, Expression, Name

_ARGUMENTS = {
    "ns": ("x", "df", "knots", "intercept", "Boundary.knots"),
    "bs": ("x", "df", "knots", "degree", "intercept", "Boundary.knots"),
    "poly": ("x", "degree", "raw"),
}
_MOST_COLUMNS = 100


@dataclass(frozen=True, eq=False)
class Spline:
    """B-splines or, if `is_natural`, the cubic ones that are linear beyond the boundary."""

    knots: Floats
    boundary: Floats
    degree: int
    intercept: bool
    is_natural: bool

    def at(self, x: Floats) -> Floats:
        """Return the basis as (values, columns)."""
        if not self.is_natural:
            return self._with_ceiling(x, self._b_splines(x))
        inside = x.clip(*self.boundary)
        columns = self._b_splines(inside)
        beyond = np.flatnonzero(x != inside)
        columns[beyond] += (x - inside)[beyond, None] * self._b_splines(inside[beyond], derivative=1)
        # The combinations with no curvature at either end. Adding 0 turns -0 into 0, whose sign QR reads.
        curvature = self._b_splines(self.boundary, derivative=2).T + 0.0
        return columns @ np.linalg.qr(curvature, mode="complete")[0][:, 2:]

    def in_r(self, variable: str) -> str:
        """Return R source for this basis, which then does not depend on the rows that R is given."""
        function, degree = ("ns", "") if self.is_natural else ("bs", f", degree = {self.degree}")
        return (
            f"splines::{function}({variable}, knots = {_vector(self.knots)}{degree}, "
            f"intercept = {str(self.intercept).upper()}, Boundary.knots = {_vector(self.boundary)})"
        )

    def _with_ceiling(self, x: Floats, columns: Floats) -> Floats:
        """With more knots on the upper boundary than the degree, R gives the values there their own column."""
        if np.sum(self.knots == self.boundary[1]) > self.degree:
            columns[x == self.boundary[1]] = np.eye(columns.shape[1])[-1 - self.degree]
        return columns

    def _b_splines(self, x: Floats, derivative: int = 0) -> Floats:
        from scipy.interpolate import BSpline

        # A knot on the boundary adds a B-spline that is 0 everywhere.
        low, high = self.boundary
        ends = np.ones(self.degree + 1)
        inner = self.knots[(self.knots > low) & (self.knots < high)]
        idle = (int(np.sum(self.knots == low)), int(np.sum(self.knots == high)))
        each = np.pad(np.eye(len(inner) + len(ends)), ((0, 0), idle))[:, int(not self.intercept) :]
        return BSpline(np.concatenate([low * ends, inner, high * ends]), each, self.degree)(x, derivative)


@dataclass(frozen=True, eq=False)
class Polynomial:
    """Orthonormal polynomials, by their three-term recurrence. `squares` starts with the constant's."""

    centres: Floats
    squares: Floats

    @classmethod
    def over(cls, x: Floats, degree: int) -> Polynomial:
        """Return those that are orthonormal over some values."""
        basis = cls(np.zeros(0), np.array([float(len(x))]))
        last = np.ones(len(x))
        for _ in range(degree):
            centres = np.append(basis.centres, np.average(x, weights=last**2))
            last = _monic(x, centres, basis.squares)[:, -1]
            basis = cls(centres, np.append(basis.squares, last @ last))
        return basis

    def at(self, x: Floats) -> Floats:
        """Return the basis as (values, columns)."""
        return _monic(x, self.centres, self.squares) / np.sqrt(self.squares[1:])

    def in_r(self, variable: str) -> str:
        """Return R source for this basis, which then accepts values that are missing after dropout."""
        fixed = f"list(alpha = {_vector(self.centres)}, norm2 = {_vector([1, *self.squares])})"
        return f"stats::poly({variable}, degree = {len(self.centres)}, coefs = {fixed})"


def _monic(x: Floats, centres: Floats, squares: Floats) -> Floats:
    columns = [np.zeros(len(x)), np.ones(len(x))]
    for k, centre in enumerate(centres):
        columns.append((x - centre) * columns[-1] - squares[k] / squares[k - 1] * columns[-2])
    return np.column_stack(columns[2:])


@dataclass(frozen=True)
class Powers:
    """The plain powers of a variable."""

    degree: int

    def at(self, x: Floats) -> Floats:
        """Return the basis as (values, columns)."""
        return x[:, None] ** np.arange(1, self.degree + 1)

    def in_r(self, variable: str) -> str:
        """Return R source for this basis."""
        return f"stats::poly({variable}, degree = {self.degree}, raw = TRUE)"


Basis = Spline | Polynomial | Powers


def place(call: Call, observed: Lookup) -> tuple[Expression, Basis]:
    """Return the variable of a call, and its basis on the values that are not missing. Raises ValueError."""
    arguments = _Arguments(call, observed)
    variable = arguments.given["x"]
    x = np.ravel(numbers_of(evaluate(variable, observed)))
    x = x[np.isfinite(x)]
    with np.errstate(all="ignore"):
        return variable, _polynomial(x, arguments) if arguments.function == "poly" else _spline(x, arguments)


def _polynomial(x: Floats, arguments: _Arguments) -> Basis:
    degree = arguments.count("degree", least=1) or 1
    if arguments.flag("raw"):
        return Powers(degree)
    if degree >= (distinct := len(np.unique(x))):
        raise ValueError(
            f"poly() of degree {degree} needs over {degree} different values, but its variable has {distinct}"
        )
    return Polynomial.over(x, degree)


def _spline(x: Floats, arguments: _Arguments) -> Spline:
    name = arguments.function
    intercept = arguments.flag("intercept")
    degree = arguments.count("degree", least=1) or 3
    if (boundary := arguments.numbers("Boundary.knots")) is None:
        boundary = np.unique([x.min(), x.max()]) if len(x) else x
        if len(boundary) < 2:
            raise ValueError(f"the variable in {name}() needs at least two different values")
    if len(boundary) != 2 or boundary[0] == boundary[1]:
        raise ValueError(f"Boundary.knots in {name}() must be two different numbers")
    low, high = boundary
    if (knots := arguments.numbers("knots")) is None:
        fewest = (1 if name == "ns" else degree) + intercept
        count = (arguments.count("df", least=fewest) or fewest) - fewest
        if not len(within := x[(x >= low) & (x <= high)]):
            raise ValueError(f"no value lies between the Boundary.knots of {name}()")
        knots = _quantiles(within, np.linspace(0, 1, count + 2)[1:-1])
    elif len(outside := knots[(knots < low) | (knots > high)]):
        raise ValueError(
            f"the knots of {name}() must lie from {low:g} to {high:g}, the range of its variable or its "
            f"Boundary.knots, but include {listing(outside)}"
        )
    if name == "bs" and high in knots and (x > high).any():
        raise ValueError("bs() has a knot on its upper boundary and values beyond it; widen Boundary.knots")
    # R's ns stops at a knot on the upper boundary, as a ceiling of tied values gives. It would add nothing.
    return Spline(knots[knots < high] if name == "ns" else knots, boundary, degree, intercept, name == "ns")


def _quantiles(x: Floats, shares: Floats) -> Floats:
    """Interpolate between order statistics. Rounding must not put a knot a hair away from a tied value."""
    places = shares * (len(x) - 1)
    whole = np.round(places)
    return np.interp(np.where(np.abs(places - whole) < 1e-8, whole, places), np.arange(len(x)), np.sort(x))


class _Arguments:
    """The arguments of a call, matched as in R: first by name, and the rest by position."""

    def __init__(self, call: Call, lookup: Lookup) -> None:
        self.function = str(basis_name(call))
        self._lookup = lookup
        known = _ARGUMENTS[self.function]
        pairs = list(zip(call.names, call.arguments, strict=True))
        given = {name: value for name, value in pairs if name}
        if unknown := [name for name in given if name not in known]:
            raise ValueError(f"{self.function}() has the arguments {listing(known, 6)}, not {unknown[0]!r}")
        # In R a third value by position would be another variable of poly.
        free = [name for name in known if name not in given and name != "raw"]
        given |= dict(zip(free, (value for name, value in pairs if not name), strict=False))
        if len(given) != len(pairs) or "x" not in given:
            raise ValueError(
                f"{self.function}() takes one variable, and at most once each of {listing(known[1:])}"
                + ", the last by name" * (self.function == "poly")
            )
        self.given = {name: value for name, value in given.items() if name == "x" or value != Name("NULL")}

    def numbers(self, name: str) -> Floats | None:
        """Return an argument that is a number or c(...) of numbers, sorted; None if it was left out."""
        if (given := self.given.get(name)) is None:
            return None
        items = given.arguments if isinstance(given, Call) and given.function == "c" else (given,)
        values = [evaluate(item, self._lookup) for item in items]
        if any(v.has_labels or np.ndim(v.numbers) or not np.isfinite(v.numbers) for v in values):
            raise ValueError(f"{name} in {self.function}() must be written out, and not be a column or text")
        return np.sort([float(value.numbers) for value in values])

    def count(self, name: str, least: int) -> int | None:
        """Return an argument that is a whole number; None if it was left out."""
        if (found := self.numbers(name)) is None:
            return None
        if len(found) != 1 or found[0] % 1 or not least <= found[0] <= _MOST_COLUMNS:
            raise ValueError(
                f"{name} in {self.function}() must be a whole number from {least} to {_MOST_COLUMNS}"
            )
        return int(found[0])

    def flag(self, name: str) -> bool:
        """Return an argument that is TRUE or, by default, FALSE."""
        if (found := self.numbers(name)) is not None and found.tolist() not in ([0], [1]):
            raise ValueError(f"{name} in {self.function}() must be TRUE or FALSE")
        return found is not None and bool(found[0])


def _vector(numbers: Iterable[float]) -> str:
    """Write numbers in hexadecimal, which R reads exactly. A knot must stay equal to the values it ties with."""
    return f"c({', '.join(float(number).hex() for number in numbers)})"
