"""How near the inner kernels come to one core's limit, which is measured here as independent fused multiply-adds."""

import numpy as np

from benchmarks.report import best_seconds, show
from benchmarks.speed import simulated
from bngm_core.methods.bngm import process_kernel, sinusoid_kernel
from bngm_core.methods.state_space.basis import make_basis
from bngm_core.methods.state_space.grid import make_grid
from bngm_core.methods.state_space.growth_terms import growth_part, noise_part
from bngm_core.methods.state_space.linearisation import (
    Linearisation,
    Trajectory,
    first_trajectory,
    linearise,
    make_linearisation,
)
from bngm_core.methods.state_space.model import Model
from bngm_core.methods.state_space.samples import take_samples
from bngm_core.numerics.arrays import Array, writable
from bngm_core.numerics.kalman.filter import run_filter
from bngm_core.numerics.kalman.likelihood import Likelihood
from bngm_core.numerics.kalman.system import Measurements
from bngm_core.numerics.lanes import load, padded, store
from bngm_core.numerics.references import by_reference
from bngm_core.runtime.compiled import kernel, strict_kernel

REPEATS, POINTS, INPUTS, UNITS = 20_000, 96, 13, 11


@kernel
def multiply_adds(values: Array, count: int) -> None:
    """Eight chains keep the arithmetic units busy, and just fit the registers of AVX2. More would spill to memory."""
    a = load(values, 0)
    b = load(values, 1)
    c = load(values, 2)
    d = load(values, 3)
    e = load(values, 4)
    f = load(values, 5)
    g = load(values, 6)
    h = load(values, 7)
    for _ in range(count // 8):
        a = a - a * a
        b = b - b * b
        c = c - c * c
        d = d - d * d
        e = e - e * e
        f = f - f * f
        g = g - g * g
        h = h - h * h
    store(values, 32, a + b + c + d + e + f + g + h)


@kernel
def interpolation_losses(weights: Array, time: Array, ones: Array, gradient: Array) -> float:
    total = 0.0
    for _ in range(REPEATS):
        total += sinusoid_kernel.loss(weights, time, time, ones, ones, gradient)
        weights[0] += 1e-6
    return total


@kernel
def process_losses(weights: Array, inputs: Array, ones: Array, gradient: Array, scratch: Array) -> float:
    total = 0.0
    for _ in range(REPEATS):
        total += process_kernel.loss(weights, inputs, inputs[1], ones, UNITS, 0, 0.1, gradient, scratch)
        weights[0] += 1e-6
    return total


@strict_kernel
def prepare(at: Linearisation, theta: Array, about: Trajectory, variance: Array) -> None:
    linearise(by_reference(at), theta, about, variance)


@strict_kernel
def filter_once(likelihood: Likelihood, linearisation: Linearisation, data: Measurements) -> float:
    work = by_reference(likelihood)
    return run_filter(work.design, work.runs, by_reference(linearisation).dynamics, data, work.path)


def filtering(species: int, limit: float) -> dict[str, float]:
    """One pass of the Kalman filter over 100 samples of a flow. `limit` is in vector operations a second."""
    samples = take_samples(simulated(species, 100))
    parts = [growth_part(samples, np.full((species, species), np.nan)), noise_part(samples)]
    model = Model(make_grid(samples, False, False), make_basis(samples), parts)
    at = make_linearisation(model)
    prepare(at, model.start, first_trajectory(model), writable(samples.variance))
    work, data = Likelihood.of(model.design, at.mapping), Measurements(writable(samples.observed), *at.errors[1:])
    assert np.isfinite(filter_once(work, at, data))
    seconds = best_seconds(lambda: filter_once(work, at, data), 20)
    # A step takes an inverse and two products, and so does a sample.
    # A vector holds eight numbers in double precision.
    operations = (3 * len(model.grid.time) + 3 * len(samples.rows)) * species**3 / 8
    return {"microseconds": seconds * 1e6, "share of the limit": operations / seconds / limit}


def main() -> None:
    def numbers(*shape: int) -> Array:
        return np.random.default_rng(0).uniform(0.05, 0.2, shape).astype(np.float32)

    limit = 1e8 / best_seconds(lambda: multiply_adds(numbers(48), 10**8))
    ones = np.ones(POINTS, np.float32)
    size = padded(UNITS * (INPUTS + 1))
    # Vector operations that the arithmetic needs: 18 for each 16 units at each point; and for each 16 points and unit,
    # two for each input and 18 more.
    kernels = {
        "interpolation": (
            2 * 18 * POINTS,
            lambda: interpolation_losses(numbers(96), numbers(POINTS), ones, numbers(96)),
        ),
        "process": (
            UNITS * (2 * INPUTS + 18) * POINTS // 16,
            lambda: process_losses(
                numbers(size), numbers(INPUTS, POINTS), ones, numbers(size), numbers(2 * UNITS + 1, POINTS)
            ),
        ),
    }
    times = {name: best_seconds(work) / REPEATS for name, (_, work) in kernels.items()}
    print(f"limit: {limit * 32 / 1e9:.0f} GFLOP/s in single precision")
    show(
        {
            name: {"microseconds": times[name] * 1e6, "share of the limit": count / times[name] / limit}
            for name, (count, _) in kernels.items()
        }
        | {f"filter, {species} species": filtering(species, limit) for species in (3, 12, 50, 100)},
        ".3f",
    )


if __name__ == "__main__":
    main()
