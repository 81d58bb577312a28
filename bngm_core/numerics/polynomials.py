"""The sine, cosine and exponential as polynomials in single precision.

BNGM's networks spend most of their time in these. A loop over them can be vectorised, unlike calls of the C library.
"""

from collections.abc import Callable

import numpy as np

from bngm_core.numerics.arrays import Array
from bngm_core.runtime.compiled import inlined


def _coefficients(function: Callable[[Array], Array], low: float, high: float) -> Array:
    """Of the quintic that meets a function at the Chebyshev points of a range."""
    fitted = np.polynomial.Chebyshev.interpolate(function, 5, domain=[low, high])
    return fitted.convert(kind=np.polynomial.Polynomial).coef.astype(np.float32)


LIMIT = np.float32(20)
SINE = _coefficients(lambda square: np.sin(2 * np.pi * square**0.5) / square**0.5, 0, 0.25)
COSINE = _coefficients(lambda square: np.cos(2 * np.pi * square**0.5), 0, 0.25)
ROOT_OF_EXP = _coefficients(lambda x: np.expm1(x / 64) / x, -float(LIMIT), float(LIMIT))


@inlined
def _quintic(x: float, c: Array) -> float:
    return ((((x * c[5] + c[4]) * x + c[3]) * x + c[2]) * x + c[1]) * x + c[0]


@inlined
def sin_cos(turns: float) -> tuple[float, float]:
    """Of an angle in whole turns, to 3e-6."""
    rest = turns - np.rint(turns)
    return rest * _quintic(rest * rest, SINE), _quintic(rest * rest, COSINE)


@inlined
def exp(x: np.float32) -> np.float32:
    """e^x, as the 64th power of e^(x/64). It is held at e^±20, so that sums of squares stay finite."""
    x = x if x < LIMIT else LIMIT
    x = x if x > -LIMIT else -LIMIT
    power = np.float32(1) + x * _quintic(x, ROOT_OF_EXP)
    for _ in range(6):
        power *= power
    return power
