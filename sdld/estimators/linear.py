"""Least squares for the GLM kernel. A design here has a row a term and a column a person.

The normal equations are several times faster than QR but square the condition number, so they are used
only while their pivots show that enough digits survive.
"""

from __future__ import annotations

import numpy as np
from scipy.linalg import lapack

from sdld.data.arrays import Floats, Ints

# R's glm drops a term when the earlier ones leave less than this share of its length.
_ALIASED = 1e-11
_SAFE_PIVOT = 1e-9


def independent_terms(design: Floats, gram: Floats) -> Ints:
    """Return the terms that are not combinations of earlier ones; `gram` is design @ design.T."""
    kept = np.flatnonzero(gram.diagonal() > 0)
    while True:
        factor, sound = _cholesky(gram if len(kept) == len(gram) else gram[np.ix_(kept, kept)])
        if sound == len(kept):
            return kept
        # A small pivot cannot tell aliased from nearly aliased. The residual, refined once, can.
        suspect, earlier = kept[sound], kept[:sound]
        factor, _ = _cholesky(gram[np.ix_(earlier, earlier)])
        residual, slopes = design[suspect], np.zeros(len(gram))
        for _ in range(2):
            slopes[earlier] = lapack.dpotrs(factor, (design @ residual)[earlier])[0]
            residual = residual - slopes @ design
        if residual @ residual > _ALIASED**2 * gram[suspect, suspect]:
            return _independent_by_qr(design, kept)
        kept = np.delete(kept, sound)


def least_squares(design: Floats, gram: Floats, target: Floats) -> Floats:
    """Return the coefficients of independent terms that come closest to the target."""
    factor, sound = _cholesky(gram)
    if sound == len(gram):
        return np.asarray(lapack.dpotrs(factor, design @ target)[0])
    triangle = _triangle(np.vstack([design, target]).T)[: len(gram)]
    return np.asarray(lapack.dtrtrs(triangle[:, :-1], triangle[:, -1])[0])


def solve_information(design: Floats, vector: Floats) -> Floats:
    """Return the solution x of (design @ design.T) x = vector, for independent terms."""
    factor, sound = _cholesky(design @ design.T)
    if sound < len(design):
        factor = _triangle(design.T)
    return np.asarray(lapack.dpotrs(factor, vector)[0])


def _cholesky(gram: Floats) -> tuple[Floats, int]:
    """Return the upper factor, and how many leading terms have a pivot that can be trusted."""
    factor, failed = lapack.dpotrf(gram)
    done = failed - 1 if failed else len(gram)
    weak = np.flatnonzero(factor.diagonal()[:done] ** 2 < _SAFE_PIVOT * gram.diagonal()[:done])
    return factor, int(weak[0]) if len(weak) else done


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
    return np.asarray(np.linalg.qr(matrix, mode="r"))
