"""exp, log, sqrt and the logistic function of lanes of doubles, under NumPy's and SciPy's own names.

A formula that is written with these serves compiled code and Python alike. Each is exact to about 1e-15.
"""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from numba import types
from numba.extending import overload
from scipy.special import expit

from bngm_core.numerics.lanes import LANES_OF, binary_exponent, clip, nearest, power_of_two, square_root
from bngm_core.runtime.compiled import strict_inner

_LOG_2, _ROOT_2 = math.log(2), math.sqrt(2)
# Taylor's series of e^x, and of log((1 + x)/(1 - x))/x in x², from the highest power down.
_EXP = tuple(1 / math.factorial(k) for k in range(12, -1, -1))
_LOG = tuple(2 / k for k in range(19, 0, -2))


@strict_inner
def exponential(x: Any) -> Any:
    """It levels off at e^±700."""
    x = clip(x, 700.0)
    whole = nearest(x * (1 / _LOG_2))
    r, c = x - whole * _LOG_2, _EXP
    high = (((((r * c[0] + c[1]) * r + c[2]) * r + c[3]) * r + c[4]) * r + c[5]) * r + c[6]
    return ((((((high * r + c[7]) * r + c[8]) * r + c[9]) * r + c[10]) * r + c[11]) * r + c[12]) * power_of_two(whole)


@strict_inner
def logarithm(x: Any) -> Any:
    """For positive and finite numbers alone."""
    whole = binary_exponent(x * _ROOT_2)
    near_one = x * power_of_two(0.0 - whole)
    ratio = (near_one - 1.0) / (near_one + 1.0)
    s, c = ratio * ratio, _LOG
    high = (((s * c[0] + c[1]) * s + c[2]) * s + c[3]) * s + c[4]
    return (((((high * s + c[5]) * s + c[6]) * s + c[7]) * s + c[8]) * s + c[9]) * ratio + whole * _LOG_2


def _extend(function: Any, implementation: Callable[[Any], Any]) -> None:
    overload(function, inline="always")(lambda x: implementation if x == LANES_OF[types.float64] else None)


_extend(np.exp, lambda x: exponential(x))
_extend(np.log, lambda x: logarithm(x))
_extend(np.sqrt, lambda x: square_root(x))
_extend(expit, lambda x: 1.0 / (exponential(0.0 - x) + 1.0))
