"""Simulated communities that break the model's assumptions as field data do."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from bngm_core.numerics.arrays import Array

STEPS = 20  # Euler steps between two samples


@dataclass
class Case:
    table: pd.DataFrame
    signs: Array  # (target, source)
    reading: dict[str, Any] = field(default_factory=dict)  # what a user would know and say, for `read_series`


def web(rng: np.random.Generator, n: int, links: int, strength: tuple[float, float] = (0.3, 0.6)) -> Array:
    """A stable matrix with `links` pairs: mostly predation, some competition, some one-way."""
    pairs = [(i, j) for i in range(n) for j in range(i)]
    while True:
        a = -np.diag(rng.uniform(0.3, 0.6, n))
        for k in rng.choice(len(pairs), links, replace=False):
            i, j = pairs[k] if rng.random() < 0.5 else pairs[k][::-1]
            a[j, i] = -rng.uniform(*strength)
            a[i, j] = rng.uniform(*strength) * rng.choice([1, -0.7, 0], p=[0.6, 0.2, 0.2])
        if np.linalg.eigvals(a).real.max() < -0.12:
            return a


def red(rng: np.random.Generator, length: int, n: int, memory: float) -> Array:
    """Unit-variance red noise on the Euler grid, with a memory in samples."""
    keep, out = np.exp(-1 / (memory * STEPS)), np.empty((length * STEPS, n))
    out[0] = rng.normal(size=n)
    for t in range(1, len(out)):
        out[t] = keep * out[t - 1] + np.sqrt(1 - keep**2) * rng.normal(size=n)
    return out


def run(
    rng: np.random.Generator,
    a: Array,
    length: int,
    shocks: float,
    forcing: Array | None = None,
    lagged: tuple[Array, Array] | None = None,
    start: Array | None = None,
) -> Array:
    """Log densities at each sample, 0 at equilibrium. `lagged` is each species' (strength, delay) on itself."""
    n, total = len(a), length * STEPS
    z = np.zeros((total + 1, n))
    z[0] = rng.normal(0, 0.2, n) if start is None else start
    noise = shocks * rng.normal(size=(total, n)) / np.sqrt(STEPS)
    for t in range(total):
        rate = a @ np.expm1(z[t]) + (0 if forcing is None else forcing[t])
        if lagged is not None:
            rate += lagged[0] * np.expm1(z[np.maximum(t - (lagged[1] * STEPS).astype(int), 0), np.arange(n)])
        z[t + 1] = np.clip(z[t] + rate / STEPS + noise[t], -9, 4)
    return z[:-1:STEPS]


def table(rng: np.random.Generator, z: Array, error: float, time: Any = None) -> pd.DataFrame:
    values = np.exp(z + error * rng.normal(size=z.shape) + rng.uniform(1, 6, z.shape[1]))
    return frame(values, time)


def frame(values: Array, time: Any = None) -> pd.DataFrame:
    out = pd.DataFrame(values, columns=[f"sp{i + 1}" for i in range(values.shape[1])])
    out.insert(0, "time", np.arange(len(out)) + 1 if time is None else time)
    return out


def trends(rng: np.random.Generator, n: int, links: int, length: int) -> Case:
    a, t = web(rng, n, links), np.linspace(-1, 1, length * STEPS)[:, None]
    drift = 0.2 * rng.choice([-1, 1], n) * (t + 0.6 * np.sin(rng.uniform(1.5, 4, n) * t + rng.uniform(0, 6, n)))
    return Case(table(rng, run(rng, a, length, 0.12, drift), 0.1), a)


def seasons(rng: np.random.Generator, n: int, links: int, length: int) -> Case:
    """Monthly samples, each species with a bloom of its own shape."""
    length *= 2
    a = web(rng, n, links)
    year = 2 * np.pi * np.arange(length * STEPS)[:, None] / (12 * STEPS)
    bloom = np.exp(rng.uniform(1, 4, n) * np.cos(year - rng.uniform(0, 2 * np.pi, n)))
    forcing = 0.35 * (bloom - bloom.mean(axis=0)) / bloom.std(axis=0)
    dates = pd.date_range("1995-01-01", periods=length, freq="MS").strftime("%Y-%m-%d")
    return Case(table(rng, run(rng, a, length, 0.2, forcing), 0.15, dates), a)


def weather(rng: np.random.Generator, n: int, links: int, length: int) -> Case:
    """An unrecorded, slow driver that every species feels."""
    a = web(rng, n, links)
    forcing = red(rng, length, 1, 5) * rng.uniform(0.1, 0.25, n) * rng.choice([-1, 1], n)
    return Case(table(rng, run(rng, a, length, 0.12, forcing), 0.08), a)


def hidden(rng: np.random.Generator, n: int, links: int, length: int) -> Case:
    """Each species has an unrecorded enemy of its own, with which it cycles."""
    while True:
        a, eye = web(rng, n, links), np.eye(n)
        whole = np.block(
            [[a + 0.15 * eye, -np.diag(rng.uniform(0.5, 0.9, n))], [np.diag(rng.uniform(0.4, 0.8, n)), -0.05 * eye]]
        )
        if np.linalg.eigvals(whole).real.max() < -0.02:
            return Case(table(rng, run(rng, whole, length, 0.12)[:, :n], 0.08), a)


def delays(rng: np.random.Generator, n: int, links: int, length: int) -> Case:
    """Density dependence that acts two or three samples later, as through a life stage."""
    a = web(rng, n, links, (0.2, 0.4))
    lagged = -rng.uniform(0.35, 0.55, n), rng.uniform(2, 3, n)
    return Case(table(rng, run(rng, a + 0.1 * np.eye(n), length, 0.15, lagged=lagged), 0.08), a)


def generations(rng: np.random.Generator, n: int, links: int, length: int) -> Case:
    """Ricker maps: one generation a sample, from damped to overcompensating."""
    a, r = web(rng, n, links, (0.25, 0.45)), rng.uniform(1.0, 2.6, n)
    np.fill_diagonal(a, -r)
    z = np.zeros((length + 20, n))
    for t in range(len(z) - 1):
        z[t + 1] = np.clip(z[t] + a @ np.expm1(z[t]) + 0.2 * rng.normal(size=n), -9, 4)
    return Case(table(rng, z[20:], 0.05), a)


def counts(rng: np.random.Generator, n: int, links: int, length: int) -> Case:
    """Small overdispersed counts, from an effort that varies and is recorded."""
    a = web(rng, n, links)
    effort = np.round(10 * np.exp(0.5 * red(rng, length, 1, 3)[::STEPS]))
    mean = np.exp(run(rng, a, length, 0.35) + rng.uniform(np.log(0.4), np.log(3), n)) * effort
    seen = frame(rng.poisson(mean * rng.gamma(30, 1 / 30, mean.shape))).assign(effort=effort)
    return Case(seen, a, {"observation": "counts", "effort": "effort"})


def proportions(rng: np.random.Generator, n: int, links: int, length: int) -> Case:
    """Sequencing reads, which show shares alone, beside a noisy measure of the total."""
    a = web(rng, n, links)
    density = np.exp(run(rng, a, length, 0.25) + rng.uniform(0, 3, n))
    depth = (20000 * np.exp(0.6 * rng.normal(size=length))).astype(int)
    reads = np.array(
        [
            rng.multinomial(d, row / row.sum())
            for d, row in zip(depth, density * rng.gamma(100, 0.01, density.shape), strict=True)
        ]
    )
    seen = frame(reads).assign(total=density.sum(axis=1) * np.exp(0.2 * rng.normal(size=length)))
    return Case(seen, a, {"observation": "reads", "total": "total"})


def sites(rng: np.random.Generator, n: int, links: int, length: int) -> Case:
    """Short records from eight sites, whose habitats differ and whose years are good or bad together."""
    a, years = web(rng, n, links), length // 6
    good = 0.15 * np.repeat(rng.normal(size=(years, 1)), STEPS, axis=0) * rng.uniform(0.5, 1.5, n)
    scale, parts = rng.uniform(1, 6, n), []
    for k in range(8):
        habitat = 0.5 * rng.normal() * np.linspace(-1, 1, n) + 0.25 * rng.normal(size=n)
        z = run(rng, a * np.exp(habitat), years, 0.2, good) + habitat + scale
        parts.append(frame(np.exp(z + 0.1 * rng.normal(size=z.shape))).assign(replicate=f"site{k + 1}"))
    return Case(pd.concat(parts), a, {"replicate": "replicate"})


def plain(rng: np.random.Generator, n: int, links: int, length: int) -> Case:
    """Nothing amiss: what any allowance for the other families costs."""
    a = web(rng, n, links)
    return Case(table(rng, run(rng, a, length, 0.2), 0.1), a)


def large(rng: np.random.Generator, n: int, links: int, length: int) -> Case:
    """Many species with few links each, in five runs that start far from equilibrium."""
    a = web(rng, n, links, (0.25, 0.4))
    z = [run(rng, a, length // 5, 0.25, start=rng.normal(0, 0.7, n)) for _ in range(5)]
    seen = table(rng, np.vstack(z), 0.1, np.tile(np.arange(length // 5) + 1, 5))
    return Case(
        seen.assign(replicate=np.repeat([f"run{k + 1}" for k in range(5)], length // 5)), a, {"replicate": "replicate"}
    )


def shared_shocks(rng: np.random.Generator, n: int, links: int, length: int) -> Case:
    """Good and bad steps for all species, about three times as large as each one's own."""
    a = web(rng, n, links)
    forcing = np.repeat(rng.normal(size=(length, 1)), STEPS, axis=0) * rng.uniform(0.15, 0.45, n)
    return Case(table(rng, run(rng, a, length, 0.1, forcing), 0.05), a)


def shared_error(rng: np.random.Generator, n: int, links: int, length: int) -> Case:
    """Good and bad days for counting, which outweigh all real change."""
    a = web(rng, n, links)
    return Case(table(rng, run(rng, a, length, 0.2) + rng.normal(0, 0.5, (length, 1)), 0.05), a)


FAMILIES = [plain, trends, seasons, weather, hidden, delays, generations, counts, proportions, sites]
# Species, linked pairs and samples.
SIZES = [(3, 0, 40), (4, 0, 60), (5, 0, 100), (3, 2, 60), (4, 3, 60), (4, 3, 100), (5, 4, 100), (6, 5, 120)]
MIDDLING = [(10, 0, 50), (10, 8, 100), (25, 0, 60), (25, 20, 120)]
LARGE = [(25, 25, 300), (50, 50, 300), (100, 100, 300)]


Family = Callable[[np.random.Generator, int, int, int], Case]


def cases(families: Sequence[Family], sizes: Sequence[tuple[int, int, int]], seed: int) -> Iterator[tuple[str, Case]]:
    for f, family in enumerate(families):
        for k, size in enumerate(sizes):
            yield family.__name__, family(np.random.default_rng([seed, f, k]), *size)
