"""Data that tests share: simulated systems with known effects, and real series where they are at hand."""

import io
from functools import cache
from pathlib import Path

import numpy as np
import pytest
from scipy.integrate import solve_ivp

import bngm_core
from benchmarks import systems
from bngm_core.data.fit import Fit, FittedPath
from bngm_core.data.growth import Growth
from bngm_core.numerics.program import Builder, Op
from bngm_core.reading.describe import outlined
from bngm_core.reading.read import read
from bngm_core.reading.roles import Role, assigned
from bngm_core.runtime.installation import SAMPLES

ROOT = Path(__file__).parents[1]
HUDSON_BAY = SAMPLES / "hudson_bay.csv"
FOOD_CHAIN = SAMPLES / "food_chain.csv"
HOSTILE = ["<b>x</b> *y* [a](b)", "=1+1"]


def real(name):
    folder = ROOT.parent / "shared" / "data"
    if not folder.is_dir():
        pytest.skip("other people's data are not part of the repository; see docs/papers.md")
    path = next(folder.glob(f"*/{name}*"), None)
    if path is None:
        pytest.fail(f"{folder} exists, but lacks {name}")
    return path


def read_text(text, **choices):
    return bngm_core.read_series(io.BytesIO(text.encode() if isinstance(text, str) else text), **choices)


def give(source, role, *names, **choices):
    """The choices after these columns are given a role, as in the Data page's table."""
    columns = outlined(read(source, choices)).columns
    made = choices | assigned(columns, names, Role(role), choices)
    return {name: value for name, value in made.items() if value is not None}


def said(series, kind=None):
    return " ".join(note.text for note in series.notes if kind in (None, note.kind))


def noted(series, code):
    return next((note for note in series.notes if note.code == code), None)


def links(result):
    """Interactions by (source, target)."""
    return result.interactions().set_index(["source", "target"])


@cache
def predator_prey(noise=0.05):
    """Observations and true effects of a saturating predator-prey cycle."""
    return systems.observe(systems.predator_prey(), 0.7 * np.arange(70), np.random.default_rng(1), noise)


@cache
def linear_cycle(noise=0.02):
    """Observations of a Lotka-Volterra cycle with effects [[-0.05, -0.8], [0.6, 0]] around densities of 1."""
    system = systems.lotka_volterra(np.array([[-0.05, -0.8], [0.6, 0.0]]), np.ones(2), np.array([2.0, 1.0]))
    return systems.observe(system, 0.75 * np.arange(50), np.random.default_rng(2), noise)[0]


def effect_error(result, truth):
    """Root mean square error of the effects through time, relative to the true ones."""
    both = truth.round({"time": 6}).merge(result.effects().round({"time": 6}), on=["time", "target", "source"])
    assert len(both) == len(truth)
    return np.sqrt(((both["mean"] - both["effect"]) ** 2).sum() / (both["effect"] ** 2).sum())


def differences(function, point, step=1e-6):
    """Central differences, with the inputs along the last axis."""
    nudges = step * np.eye(len(point))
    return np.stack([(function(point + each) - function(point - each)) / (2 * step) for each in nudges], axis=-1)


def true_result(members=None, drivers=()):
    """A result whose growth is exactly `systems.predator_prey`, plus 0.1 × any driver on the prey.

    Its parameters are the capacity and the death rate.
    """
    builder = Builder(2 + len(drivers))
    capacity, death = builder.parameter(), builder.parameter()
    feeding = builder.apply(Op.DIVIDE, builder.constant(2), builder.scale(0, 1.2, 1))
    loss = builder.apply(Op.ADD, builder.apply(Op.DIVIDE, 0, capacity), builder.apply(Op.MULTIPLY, feeding, 1))
    prey = builder.apply(Op.SUBTRACT, builder.scale(2, 0.1, 1) if drivers else builder.one, loss)
    predator = builder.apply(Op.SUBTRACT, builder.apply(Op.MULTIPLY, feeding, 0), death)
    table = predator_prey(0.0)[0].assign(heat=lambda table: np.sin(2 * np.pi * table["time"] / 14))
    series = bngm_core.read_series(table, species=["prey", "predator"], drivers=drivers)
    growth = Growth(builder.finish([prey, predator]), np.array(members or [[3.4, 0.8]]))
    return bngm_core.Result(Fit(series, growth, FittedPath(*[series.values] * 4), method="bngm"))


def scipy_run(start, times, extra=lambda t, x: 0.0):
    """The same system through SciPy. `extra` is added to the rates of change."""
    growth = systems.predator_prey().growth
    span = times[0], times[-1]
    return solve_ivp(
        lambda t, x: x * growth(x, 0) + extra(t, x), span, start, t_eval=times, method="DOP853", rtol=1e-12, atol=1e-14
    ).y.T
