"""The test cases of the accuracy tables. Seed 11 gives the reference set; any other seed gives a fresh one."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from benchmarks import systems
from benchmarks.systems import System, observe, sparse_web
from bngm_core.numerics.arrays import Array

REFERENCE_SEED = 11
Setup = tuple[str, System, Array, float]  # family, system, times, and the size of its environmental shocks


@dataclass(frozen=True)
class Case:
    name: str
    family: str
    seen: pd.DataFrame
    truth: pd.DataFrame


def _as_saved(table: pd.DataFrame) -> pd.DataFrame:
    """With the seven digits that a file would hold."""
    return table.assign(**{name: table[name].map(lambda x: float(f"{x:.7g}")) for name in table.select_dtypes("float")})


def _case(name: str, family: str, seen: pd.DataFrame, truth: pd.DataFrame) -> Case:
    return Case(name, family, _as_saved(seen), _as_saved(truth))


def grid(start: float, count: int, step: float) -> Array:
    return start + step * np.arange(count)


def standard_cases(seed: int) -> Iterator[Case]:
    rng = np.random.default_rng(seed)
    cyclers = [
        ("tritrophic", systems.tritrophic(), grid(19, 31, 1.0)),
        ("tritrophic_long", systems.tritrophic(), grid(0, 80, 0.6)),
        ("predator_prey", systems.predator_prey(), grid(0, 70, 0.7)),
        ("food_chain", systems.food_chain(), grid(0, 120, 3.0)),
    ]
    for name, system, times in cyclers:
        yield _case(f"{name}_exact", "exact", *observe(system, times, rng))
    for name, system, times in cyclers:
        for noise in (0.05, 0.15):
            yield _case(f"{name}_noise{int(noise * 100):02}", "noisy", *observe(system, times, rng, noise))
    for name, system, times in cyclers[1:]:
        uneven = np.sort(times + rng.uniform(0, 0.8, len(times)) * (times[1] - times[0])).round(3)
        seen, truth = observe(system, uneven[rng.random(len(times)) > 0.1], rng, 0.05)
        lost = rng.random((len(seen), len(system.names))) < 0.08
        lost[[0, -1]] = False
        seen[system.names] = seen[system.names].mask(lost)
        yield _case(f"{name}_gaps", "gaps", seen, truth)
    for k, (size, links, length) in enumerate(
        [(3, 2, 60), (4, 3, 100), (5, 4, 100), (5, 4, 200), (8, 8, 150), (10, 10, 200)]
    ):
        system = sparse_web(size, rng, links, k % 2 == 1)
        yield _case(f"web{size}_{length}", "stochastic", *observe(system, grid(5, length, 1.0), rng, 0.05, 0.15))
    for k in range(8):
        system = sparse_web(3 + k % 3, rng, 0)
        times = grid(5, (30, 50, 80, 120)[k % 4], 1.0)
        yield _case(f"unlinked{k + 1}", "unlinked", *observe(system, times, rng, 0.1, 0.2))
    for size in (3, 4):
        system = sparse_web(size, rng, size - 1)
        runs = [
            observe(system, grid(0, 15, 1.0), rng, 0.05, 0.05, system.start * np.exp(rng.normal(0, 0.6, size)))
            for _ in range(6)
        ]
        seen, truth = (
            pd.concat([run[k].assign(replicate=f"tank{i + 1}") for i, run in enumerate(runs)]) for k in (0, 1)
        )
        yield _case(f"replicates{size}", "replicates", seen, truth)


def system(start: list[float], growth: Any) -> System:
    return System([f"sp{k + 1}" for k in range(len(start))], lambda x, _: np.array(growth(*x)), np.array(start))


def _hard_systems() -> Iterator[Setup]:
    yield (
        "competition",
        system(
            [0.5, 0.4, 0.3],
            lambda a, b, c: [0.8 * (1 - a - 0.6 * b), 0.6 * (1 - b - 0.5 * a - 0.5 * c), 0.9 * (1 - c - 0.7 * b)],
        ),
        grid(0, 120, 1.0),
        0.15,
    )
    yield (
        "competition",
        system(  # May and Leonard's cyclic competitors
            [0.7, 0.2, 0.1],
            lambda a, b, c: [1 - a - 1.5 * b - 0.4 * c, 1 - b - 1.5 * c - 0.4 * a, 1 - c - 1.5 * a - 0.4 * b],
        ),
        grid(0, 80, 1.5),
        0.03,
    )
    yield (
        "mutualism",
        system(
            [0.3, 0.2, 1.0],
            lambda a, b, c: [0.1 + 1.2 * b / (1 + b) - 0.6 * a, 0.1 + a / (0.8 + a) - 0.5 * b, 0.5 * (1 - c)],
        ),
        grid(0, 120, 1.0),
        0.2,
    )
    yield (
        "chaos",
        system(  # Hastings and Powell's food chain
            [0.8, 0.2, 9.0],
            lambda x, y, z: [
                1 - x - 5 * y / (1 + 3 * x),
                5 * x / (1 + 3 * x) - 0.1 * z / (1 + 2 * y) - 0.4,
                0.1 * y / (1 + 2 * y) - 0.01,
            ],
        ),
        grid(0, 160, 2.5),
        0.0,
    )
    vano = np.array([[1, 1.09, 1.52, 0], [0, 1, 0.44, 1.36], [2.33, 0, 1, 0.47], [1.21, 0.51, 0.35, 1]])
    yield "chaos", system(  # Vano and colleagues' four competitors
        [0.3, 0.46, 0.13, 0.36], lambda *x: np.array([1, 0.72, 1.53, 1.27]) * (1 - vano @ np.array(x))
    ), grid(0, 150, 2.5), 0.0  # fmt: skip
    yield "responses", system(  # type III
        [1.0, 0.5], lambda n, p: [1 - n / 6 - 1.5 * n * p / (1 + n**2), 1.5 * n**2 / (1 + n**2) - 1.0]
    ), grid(0, 80, 0.7), 0.05  # fmt: skip
    yield "responses", system(  # Ivlev
        [1.0, 0.5], lambda n, p: [1 - n / 4 - 1.6 * (1 - np.exp(-n)) * p / n, 1.6 * (1 - np.exp(-n)) - 0.9]
    ), grid(0, 80, 0.7), 0.0  # fmt: skip
    yield "responses", systems.predator_prey(5.0, 2.5, 0.6, 0.7, interference=0.5), grid(0, 80, 0.7), 0.05
    yield "responses", system(  # Gompertz
        [1.0, 1.0], lambda n, p: [-0.3 * np.log(n) - 0.5 * np.log(p), 0.4 * np.log(n) - 0.2 * np.log(p)]
    ), grid(0, 100, 1.0), 0.25  # fmt: skip


def _other_systems() -> Iterator[Setup]:
    yield (
        "competition",
        system(
            [0.1, 0.1, 0.8, 0.3],
            lambda a, b, c, d: [
                0.5 * (1 - a - 0.7 * b),
                0.4 * (1 - b - 0.6 * a),
                0.5 * (1 - c - 0.8 * d),
                0.45 * (1 - d - 0.4 * c),
            ],
        ),
        grid(0, 150, 1.0),
        0.15,
    )
    yield "competition", system(  # one-way, with theta-logistic regulation
        [0.2, 1.0, 0.5], lambda a, b, c: [0.3 * (1 - a**2), 0.5 * (1.6 - b**0.7 - 0.8 * a), 0.4 * (1.7 - c - 0.9 * b)]
    ), grid(0, 120, 1.0), 0.2  # fmt: skip
    yield (
        "mutualism",
        system(
            [0.2, 2.0, 1.0],
            lambda a, b, c: [0.2 - 0.5 * a + 0.3 * b, 0.15 - 0.5 * b + 0.7 * a / (1 + a), 0.1 - 0.4 * c + 0.3 * a],
        ),
        grid(0, 150, 1.0),
        0.18,
    )
    yield "chaos", system(  # Gilpin's one predator on two competing prey
        [0.1, 0.5, 0.5], lambda x, y, z: [1 - x - y - z, 1 - 1.5 * x - y - 0.1 * z, -1 + 5 * x + 0.5 * y]
    ), grid(20, 150, 1.5), 0.0  # fmt: skip
    yield (
        "chaos",
        system(  # McCann and Yodzis's food chain
            [0.6, 0.3, 0.9],
            lambda r, c, p: [
                1 - r - 0.804 * c / (r + 0.161),
                0.804 * r / (r + 0.161) - 0.4 - 0.23 * p / (c + 0.5),
                0.23 * c / (c + 0.5) - 0.08,
            ],
        ),
        grid(0, 150, 2.5),
        0.0,
    )
    yield (
        "responses",
        system(  # type IV
            [1.5, 0.4],
            lambda n, p: [
                0.9 * (1 - n / 3) - 1.8 * p / (1 + 0.5 * n + 0.1 * n**2),
                1.4 * n / (1 + 0.5 * n + 0.1 * n**2) - 0.7,
            ],
        ),
        grid(0, 80, 0.8),
        0.05,
    )
    yield "responses", system(  # Leslie-Gower
        [1.0, 0.5], lambda n, p: [1 - n / 7 - p / (1 + n), 0.2 * (1 - 0.5 * p / n)]
    ), grid(0, 90, 1.0), 0.05  # fmt: skip


def _at_two_noises(setups: Iterator[Setup], rng: np.random.Generator) -> Iterator[Case]:
    for k, (family, model, times, shocks) in enumerate(setups):
        for noise in (0.05, 0.15):
            yield _case(
                f"{family}{k + 1}_noise{int(noise * 100):02}", family, *observe(model, times, rng, noise, shocks)
            )


def hard_cases(seed: int) -> Iterator[Case]:
    """Systems picked to find the refined method's faults. They did inform its design."""
    rng = np.random.default_rng(seed)
    yield from _at_two_noises(_hard_systems(), rng)
    for size in (3, 5):
        seen = observe(sparse_web(size, rng, size - 2), grid(5, 100, 1.0), rng, 0.05, 0.1, shared=0.15)
        yield _case(f"shared{size}", "shared shocks", *seen)


def other_cases(seed: int) -> Iterator[Case]:
    """Further systems. They too have informed the priors."""
    yield from _at_two_noises(_other_systems(), np.random.default_rng(seed))


def field_cases(seed: int) -> Iterator[Case]:
    """Sparse webs as field work records them: with slips, as small counts, or for 30 samples only."""
    rng = np.random.default_rng(seed)
    for k in range(6):
        size, times = 3 + k % 3, grid(5, (60, 100, 150)[k // 2], 1.0)
        seen, truth = observe(web := sparse_web(size, rng, size - 1), times, rng, 0.05, 0.15)
        shape = len(times), size
        seen[web.names] *= np.exp((rng.random(shape) < 0.04) * rng.normal(0, 1.2, shape))
        yield _case(f"slips{k + 1}", "slips", seen, truth)

        seen, truth = observe(web := sparse_web(size, rng, size - 1), times, rng, 0, 0.25)
        per_unit = rng.uniform(4, 25, size) / seen[web.names].mean()
        seen[web.names] = rng.poisson(seen[web.names] * per_unit).astype(float)
        factor = truth["source"].map(per_unit)
        truth = truth.assign(effect=truth["effect"] / factor, source_value=truth["source_value"] * factor)
        yield _case(f"counts{k + 1}", "small counts", seen, truth)

        short = observe(sparse_web(size, rng, size - 1), grid(5, 30, 1.0), rng, 0.07, 0.2)
        yield _case(f"short{k + 1}", "30 samples", *short)


SETS = {"standard": standard_cases, "hard": hard_cases, "other": other_cases, "field": field_cases}
