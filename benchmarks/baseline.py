"""The yardstick for speed: the published fit, one member at a time, in NumPy with SciPy's BFGS."""

import time

import numpy as np
from scipy.optimize import minimize

from bngm_core.numerics.arrays import Array


def interpolation_loss(w: Array, t: Array, y: Array) -> tuple[float, Array]:
    a, f, p = w.reshape(3, -1)
    angle = np.pi * (np.outer(t, f) + p)
    sin, cos = np.sin(angle), np.cos(angle)
    e = y - sin @ a
    fit, size = 1 + e @ e / 2, 1 + w @ w / 2
    slope = np.concatenate([e @ sin, np.pi * a * ((e * t) @ cos), np.pi * a * (e @ cos)])
    return len(y) / 2 * np.log(fit) + 1.5 * np.log(size), -len(y) / 2 / fit * slope + 1.5 * w / size


def process_loss(w: Array, x: Array, y: Array) -> tuple[float, Array]:
    layers = w.reshape(20, -1)
    hidden = x @ layers[:, 1:].T
    hidden[:, 10:] = np.exp(np.minimum(hidden[:, 10:], 30))
    e = y - hidden @ layers[:, 0]
    inner = np.column_stack([np.ones((len(y), 10)), hidden[:, 10:]]) * e[:, None]
    slope = np.column_stack([e @ hidden, layers[:, :1] * (inner.T @ x)])
    return 100 * (e @ e + w @ w), 200 * (w - slope.ravel())


def standardised(values: Array) -> Array:
    return (values - values.mean(0)) / values.std(0)


def seconds(densities: Array, members: int = 3) -> float:
    """Seconds for 100 interpolations and 30 process fits of each variable, scaled up from a few."""
    rng = np.random.default_rng(0)
    z = standardised(np.log(densities))
    t = np.arange(1.0, len(densities) + 1)
    x = np.column_stack([np.ones(len(t)), standardised(densities)])
    growth = standardised(np.gradient(z, axis=0))
    total = 0.0
    for loss, size, inputs, outputs, count in (
        (interpolation_loss, 90, t, z, 100),
        (process_loss, 20 * (x.shape[1] + 1), x, growth, 30),
    ):
        start = time.perf_counter()
        for y in outputs.T:
            for _ in range(members):
                minimize(
                    loss, rng.normal(0, 0.001, size), (inputs, y), jac=True, method="BFGS", options={"maxiter": 100}
                )
        total += (time.perf_counter() - start) * count / members
    return total
