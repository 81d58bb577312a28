"""Simulated communities whose effects are known."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from bngm_core.numerics.arrays import Array


@dataclass
class System:
    names: list[str]
    growth: Callable[[Array, Any], Array]  # (state, driver value) -> per-capita growth rates
    start: Array
    driver: Callable[[float], float] | None = None


def tritrophic() -> System:
    """Equation 11 of Bonnaffé & Coulson (2023)."""

    def growth(x: Array, _: Any) -> Array:
        g, b, r = x
        return np.array(
            [1 - g / 3 - (2.5 * b + 1.5 * r) / (1 + g), 2.5 * g / (1 + g) - r - 1, 1.5 * g / (1 + g) + b - 1]
        )

    return System(["G", "B", "R"], growth, np.array([1.0, 1.5, 0.25]))


def predator_prey(
    capacity: float = 3.4, attack: float = 2.0, handling: float = 0.6, death: float = 0.8, interference: float = 0.0
) -> System:
    def growth(x: Array, _: Any) -> Array:
        prey, predator = x
        feeding = attack / (1 + attack * handling * prey + interference * predator)
        return np.array([1 - prey / capacity - feeding * predator, feeding * prey - death])

    return System(["prey", "predator"], growth, np.array([1.0, 0.5]))


def food_chain() -> System:
    """Boussange's three-level chain, whose resource grows best at middling water."""

    def growth(x: Array, water: Any) -> Array:
        r, c, p = x
        grazing = 4.98 / (1 + 4.98 * 1.24 * r)
        hunting = 0.8 / (1 + 0.8 * 2.5 * c)
        return np.array(
            [np.exp(-0.5 * water**2) - r - grazing * c, grazing * r - hunting * p - 0.4, hunting * c - 0.08]
        )

    return System(
        ["resource", "consumer", "predator"],
        growth,
        np.array([0.77, 0.06, 0.945]),
        lambda t: np.sin(2 * np.pi * t / 120),
    )


def lotka_volterra(
    effects: Array, equilibrium: Array, start: Array, response: Any = None, driver: Any = None
) -> System:
    forcing = np.zeros(len(effects)) if response is None else response
    names = [f"sp{k + 1}" for k in range(len(effects))]
    return System(names, lambda x, u: effects @ (x - equilibrium) + forcing * u, start, driver)


def river() -> System:
    """Three prey, a middle and a top predator, and an invader that competes with the first prey and feeds the last."""
    effects = np.array(
        [
            [-0.15, -0.03, -0.02, -0.7, 0],
            [-0.03, -0.3, -0.03, -0.4, 0],
            [-0.03, -0.03, -0.3, -0.15, 0],
            [0.6, 0.15, 0.05, -0.01, -0.3],
            [0, 0, 0, 0.4, -0.06],
        ]
    )
    usual = np.array([400.0, 250, 120, 40, 12])
    response = np.array([-0.002, 0, 0, 0, 0.002])
    return lotka_volterra(
        effects / usual, usual, usual * [2.6, 0.4, 0.5, 0.35, 1.3], response, lambda t: 60 / (1 + np.exp(7 - t / 2))
    )


def sparse_web(size: int, rng: np.random.Generator, links: int, driven: bool = False) -> System:
    """A stable random web, mostly of predator-prey pairs, on very different scales of density."""
    while True:
        effects = -np.diag(rng.uniform(0.25, 0.5, size))
        pairs = [(i, j) for i in range(size) for j in range(i)]
        for k in rng.choice(len(pairs), links, replace=False):
            i, j = pairs[k]
            effects[j, i] = -rng.uniform(0.3, 0.7)
            effects[i, j] = rng.uniform(0.3, 0.6) * (1 if rng.random() < 0.8 else -0.5)
        if np.linalg.eigvals(effects).real.max() < -0.1:
            break
    scale = np.exp(rng.uniform(0, 5, size))
    response = rng.choice([-0.25, 0, 0.25], size) if driven else None
    driver = (lambda t: np.sin(2 * np.pi * t / 24) + 0.4 * np.sin(2 * np.pi * t / 9.3)) if driven else None
    return lotka_volterra(effects / scale, scale, scale * rng.uniform(0.7, 1.3, size), response, driver)


def observe(
    system: System, times: Array, rng: np.random.Generator, noise: float = 0.0, shocks: float = 0.0,
    start: Array | None = None, shared: float = 0.0,
) -> tuple[pd.DataFrame, pd.DataFrame]:  # fmt: skip
    """The observations and the true effects. `shared` is the size of shocks that hit all species alike."""
    drive = system.driver or (lambda t: 0.0)

    def rate(z: Array, t: float) -> Array:
        return system.growth(np.exp(z), drive(t))

    z, now, logs = np.log(system.start if start is None else start), 0.0, []
    for target in times:
        steps = int(np.ceil((target - now) / 0.02))
        h = (target - now) / max(steps, 1)
        for _ in range(steps):
            k1 = rate(z, now)
            k2 = rate(z + h / 2 * k1, now + h / 2)
            k3 = rate(z + h / 2 * k2, now + h / 2)
            k4 = rate(z + h * k3, now + h)
            z = z + h / 6 * (k1 + 2 * k2 + 2 * k3 + k4) + shocks * np.sqrt(h) * rng.normal(size=len(z))
            z = z + (shared * np.sqrt(h) * rng.normal() if shared else 0.0)
            now += h
        now = target
        logs.append(z)
    states = np.exp(logs)
    seen = pd.DataFrame(states * np.exp(noise * rng.normal(size=states.shape)), columns=system.names)
    seen.insert(0, "time", times)
    inputs = np.column_stack([states, [drive(t) for t in times]])
    if system.driver:
        seen["driver"] = inputs[:, -1]
    rows = []
    for t, point in zip(times, inputs, strict=True):
        growth = system.growth(point[:-1], point[-1])
        for j, source in enumerate(seen.columns[1:]):
            nudged = point + 1e-20j * np.eye(len(point))[j]  # the complex step gives exact derivatives
            slope = system.growth(nudged[:-1], nudged[-1]).imag / 1e-20
            rows += [(t, name, source, slope[i], point[j], growth[i]) for i, name in enumerate(system.names)]
    return seen, pd.DataFrame(rows, columns=["time", "target", "source", "effect", "source_value", "target_growth"])
