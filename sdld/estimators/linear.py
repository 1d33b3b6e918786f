"""Weighted least squares for the GLM kernel. A design here has a row a term and a column a person.

The normal equations are several times faster than QR but square the condition number, so they are used
only while their pivots show that enough digits survive.
"""

from __future__ import annotations

from copy import copy

import numpy as np
from scipy.linalg import lapack

from sdld.arrays import Floats, Ints

# R's glm drops a term when the earlier ones leave less than this share of its length.
_ALIASED = 1e-11
_SAFE_PIVOT = 1e-9
# From this many terms on, and with pivots this large, single precision saves more than its correction costs.
WIDE = 128
_ROUGH_PIVOT = 1e-3
# People in a block that stays in the processor's cache between being scaled and being multiplied.
_BLOCK = 8192
_NARROW = 13
# From this many terms on, LAPACK's recursive QR beats its plain one.
_RECURSIVE = 48


class Information:
    """The matrix X W X' of a design and weights, ready to solve with.

    It `is_sound` if the terms are far from aliased. If it `may_be_rough`, that of a wide design `is_rough` where its
    pivots allow: it is then made in single precision, in half the time, and `regress` corrects for that.
    """

    def __init__(self, design: Floats, weights: Floats, *, may_be_rough: bool = False) -> None:
        self.design = design
        self._weights = weights
        self.is_rough = may_be_rough and len(design) >= WIDE
        if self.is_rough:
            self._factorise(gram := _gram(design, weights, np.float32), _ROUGH_PIVOT)
            used = np.flatnonzero(gram.diagonal())  # A term that nobody has is no reason for more digits.
            self.is_rough = self.is_sound or _cholesky(gram[np.ix_(used, used)], _ROUGH_PIVOT)[1] == len(used)
        if not self.is_rough:
            self._factorise(_gram(design, weights))

    def _factorise(self, gram: Floats, least: float = _SAFE_PIVOT) -> None:
        self._gram = gram
        self._factor, trusted = _cholesky(gram, least)
        self.is_sound = trusted == len(gram)

    def without_aliased(self) -> tuple[Ints, Information]:
        """Return the terms that are not combinations of earlier ones, and their information."""
        if len(self._weights) < len(self._gram):  # Rounding can hide that from the pivots.
            kept = _independent_by_qr(self.design * np.sqrt(self._weights), np.arange(len(self._gram)))
        elif self.is_sound:
            return np.arange(len(self._gram)), self
        else:
            kept = self._independent_terms()
        other = copy(self)
        other.design = self.design[kept]
        other._factorise(self._gram[np.ix_(kept, kept)])  # noqa: SLF001
        return kept, other

    def regress(self, weighted_response: Floats) -> Floats:
        """Return the least-squares coefficients for a response that is given times its weights."""
        if not self.is_sound:
            return regress_by_qr(self.design, self._weights, weighted_response)
        found = self.solve(self.design @ weighted_response)
        if self.is_rough:  # What is left over has the square of the first answer's relative error.
            found += self.solve(self.design @ (weighted_response - self._weights * (found @ self.design)))
        return found

    def solve(self, vector: Floats) -> Floats:
        """Return the inverse of the matrix, times a vector or a matrix."""
        return lapack.dpotrs(self._root, vector)[0]

    def spreads(self) -> Floats:
        """Return each person's terms' quadratic form in the inverse. Times their weight, it is their leverage."""
        whitened = lapack.dtrtri(self._root)[0].T @ self.design
        return np.einsum("tp,tp->p", whitened, whitened)

    @property
    def _root(self) -> Floats:
        return self._factor if self.is_sound else _triangle((self.design * np.sqrt(self._weights)).T)

    def _independent_terms(self) -> Ints:
        design = self.design
        gram = self._gram
        kept = np.flatnonzero(gram.diagonal() > 0)
        while len(kept) and (sound := _cholesky(gram[np.ix_(kept, kept)])[1]) < len(kept):
            # A small pivot cannot tell aliased from nearly aliased. The residual, refined once, can.
            suspect = kept[sound]
            earlier = kept[:sound]
            factor, _ = _cholesky(gram[np.ix_(earlier, earlier)])
            residual = design[suspect]
            slopes = np.zeros(suspect)
            for _ in range(2):
                products = design[:suspect] @ (self._weights * residual)
                slopes[earlier] = lapack.dpotrs(factor, products[earlier])[0]
                residual = residual - slopes @ design[:suspect]
            if self._weights @ residual**2 > _ALIASED**2 * gram[suspect, suspect]:
                return _independent_by_qr(design * np.sqrt(self._weights), kept)
            kept = np.delete(kept, sound)
        return kept


def regress_by_qr(design: Floats, weights: Floats, weighted_response: Floats) -> Floats:
    """Like `Information.regress`, for terms that are nearly aliased under these weights."""
    root = np.sqrt(weights)
    scaled = np.empty((len(design) + 1, len(root)))
    np.multiply(design, root, out=scaled[:-1])
    scaled[-1] = weighted_response / np.where(root > 0, root, 1)
    triangle = _triangle(scaled.T)[: len(design)]
    return lapack.dtrtrs(triangle[:, :-1], triangle[:, -1])[0]


def _gram(design: Floats, weights: Floats, precision: type[np.floating] = np.float64) -> Floats:
    """Return X W X'. Only its upper triangle is sure to be filled in."""
    terms, people = design.shape
    gram = np.zeros((terms, terms))
    if terms < _NARROW and _BLOCK // 4 < people <= 2 * _BLOCK:
        scaled = design * weights
        for term in range(terms):  # BLAS is slow at so thin a product, but not at each of its rows.
            np.matmul(design[term:], scaled[term], out=gram[term, term:])
        return gram
    root = np.sqrt(weights)
    for start in range(0, people, _BLOCK):
        scaled = np.multiply(design[:, start : start + _BLOCK], root[start : start + _BLOCK], dtype=precision)
        gram += scaled @ scaled.T
    return gram


def _cholesky(gram: Floats, least: float = _SAFE_PIVOT) -> tuple[Floats, int]:
    """Return the upper factor, and how many leading terms have a pivot that can be trusted."""
    if not len(gram):
        return gram, 0
    factor, failed = lapack.dpotrf(gram)
    factored = failed - 1 if failed else len(gram)
    is_safe = (factor.diagonal() ** 2 >= least * gram.diagonal()).tolist()[:factored]
    return factor, factored if all(is_safe) else is_safe.index(False)


def _independent_by_qr(design: Floats, kept: Ints) -> Ints:
    triangle = _triangle(design[kept].T)
    while True:
        left = np.abs(triangle.diagonal())
        aliased = np.flatnonzero(left <= _ALIASED * np.linalg.norm(triangle, axis=0)[: len(left)])
        if not len(aliased):
            return kept[: len(left)]
        kept = np.delete(kept, aliased[0])
        triangle = _triangle(np.delete(triangle, aliased[0], axis=1))


def _triangle(matrix: Floats) -> Floats:
    if (size := min(matrix.shape)) < _RECURSIVE:
        return np.asarray(np.linalg.qr(matrix, mode="r"))
    return np.triu(lapack.dgeqrt(16, matrix)[0][:size])
