"""The bivariate normal distribution function and the Gauss copula."""

from typing import overload

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import ndtri

from sysrisk._kernels import copula
from sysrisk._types import Floats
from sysrisk.errors import InputError
from sysrisk.model.arguments.validation import CORRELATION, FRACTION, Range, within

ANY_NUMBER = Range(-np.inf, np.inf, "a number, or an infinity")


@overload
def bivariate_normal_cdf(x: float, y: float, rho: float) -> float: ...
@overload
def bivariate_normal_cdf(x: ArrayLike, y: ArrayLike, rho: ArrayLike) -> Floats: ...
def bivariate_normal_cdf(x: ArrayLike, y: ArrayLike, rho: ArrayLike) -> float | Floats:
    """Return P(X ≤ x, Y ≤ y) for standard normals with correlation `rho`.

    The arguments broadcast, and scalars give a scalar. The absolute error is below 1e-15, and
    the relative error below 1e-10 for values above 1e-100.

    Parameters
    ----------
    x, y : array_like
        The upper limits.
    rho : array_like
        From -1 to 1.

    Returns
    -------
    float or ndarray

    Examples
    --------
    >>> print(f"{bivariate_normal_cdf(-8, -8, 0.5):.7e}")
    1.7886605e-21
    """
    checked = within("x", x, ANY_NUMBER), within("y", y, ANY_NUMBER)
    return joint_probability(*_broadcast(*checked, within("rho", rho, CORRELATION)))[()]


@overload
def gauss_copula(u: float, v: float, rho: float) -> float: ...
@overload
def gauss_copula(u: ArrayLike, v: ArrayLike, rho: ArrayLike) -> Floats: ...
def gauss_copula(u: ArrayLike, v: ArrayLike, rho: ArrayLike) -> float | Floats:
    """Return the probability that two events both occur, from their own probabilities.

    This is C(u, v; rho) = Φ₂(Φ⁻¹(u), Φ⁻¹(v); rho). The arguments broadcast.

    Parameters
    ----------
    u, v : array_like
        The two events' probabilities.
    rho : array_like
        The correlation of the normals behind them, from -1 to 1.

    Returns
    -------
    float or ndarray

    Examples
    --------
    >>> print(f"{gauss_copula(0.5, 0.5, 0.5):.6f}")
    0.333333
    """
    u, v, rho = _broadcast(
        within("u", u, FRACTION), within("v", v, FRACTION), within("rho", rho, CORRELATION)
    )
    highest = np.minimum(u, v)
    joint = np.minimum(joint_probability(ndtri(u), ndtri(v), rho), highest)
    joint = np.where(rho == 0, u * v, joint)
    joint = np.where(rho == -1, np.maximum(highest - (1 - np.maximum(u, v)), 0), joint)
    return np.where((u == 1) | (v == 1) | (rho == 1), highest, joint)[()]


def joint_probability(x: Floats, y: Floats | float, rho: Floats | float) -> Floats:
    """Return Φ₂ for trusted arguments."""
    arrays = np.broadcast_arrays(x, y, rho)
    flat = (np.ascontiguousarray(array, dtype=float).ravel() for array in arrays)
    return copula.bivariate_cdf(*flat).reshape(arrays[0].shape)


def _broadcast(first: Floats, second: Floats, rho: Floats) -> list[Floats]:
    try:
        return list(np.broadcast_arrays(first, second, rho))
    except ValueError:
        shapes = f"{first.shape}, {second.shape} and {rho.shape}"
        raise InputError(f"The shapes {shapes} do not broadcast together.") from None
