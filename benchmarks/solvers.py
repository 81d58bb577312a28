"""The compiled integrator and fitting engine against the same problems through SciPy."""

import argparse
import time
from collections.abc import Callable
from pathlib import Path

import numpy as np
from scipy.integrate import solve_ivp
from scipy.optimize import least_squares

from benchmarks.report import best_seconds, show
from bngm_core import fit, food_web_signs, read_series
from bngm_core.methods.glv import estimators
from bngm_core.methods.glv.ensemble import GlvOptions
from bngm_core.methods.glv.smoothing import smoothed
from bngm_core.methods.mechanistic.model_file import read_model
from bngm_core.methods.solver.problem import Problem, Segments
from bngm_core.numerics.arrays import Array
from bngm_core.runtime.installation import SAMPLES
from bngm_core.runtime.work import Progress, serial_blas

Rates = Callable[[float, Array, Array], Array]  # of time, densities and parameters


def through_scipy(rates: Rates, parameters: Array, start: Array, times: Array) -> Array:
    """On the log scale and at our tolerance. A failed solve gives a large error, so that the step is rejected."""
    solved = solve_ivp(
        lambda t, z: rates(t, np.exp(np.minimum(z, 30)), parameters),
        times[[0, -1]],
        start,
        t_eval=times,
        rtol=1e-6,
        atol=1e-6,
    )
    return solved.y.T if solved.success else np.full((len(times), len(start)), 10.0)


def compare(ours: Callable[[], float], theirs: Callable[[], float]) -> dict[str, float]:
    """Each returns what it reached, so that the two can be seen to have done the same job."""
    started, reached = time.perf_counter(), theirs()
    slow, fast = time.perf_counter() - started, best_seconds(ours)
    return {"SciPy, s": slow, "ours, s": fast, "ratio": slow / fast, "SciPy's result": reached, "our result": ours()}


def chain_rates(_: float, x: Array, p: Array) -> Array:
    grazing = p[2] / (1 + p[2] * p[4] * x[0])
    hunting = p[3] / (1 + p[3] * p[5] * x[1])
    return np.array(
        [p[0] - p[1] * x[0] / 0.8 - grazing * x[1], grazing * x[0] - hunting * x[2] - p[6], hunting * x[1] - p[7]]
    )


def simulation() -> dict[str, float]:
    series = read_series(SAMPLES / "food_chain.csv", drivers=["water"])
    result = fit(series, "mechanistic", model=SAMPLES / "food_chain_mechanistic.toml")
    times = np.linspace(0, 120, 41)
    start = dict(zip(series.species, [0.77, 0.06, 0.945], strict=True))

    def theirs() -> float:
        runs = [
            through_scipy(chain_rates, member, np.log(list(start.values())), times)
            for member in result.fit.growth.draws
        ]
        return float(np.median(np.exp(runs)[:, -1, -1]))

    return compare(lambda: result.simulate(times, start)["mean"].iloc[-1], theirs)


def fitting(problem: Problem, start: Array, rates: Rates, ours: Callable[[], Array]) -> dict[str, float]:
    """The same residuals, priors, bounds and start for both."""
    segments, series = problem.segments, problem.segments.series

    def residuals(unknowns: Array) -> Array:
        pieces = zip(problem.starts(unknowns), segments.pieces, strict=True)
        states = np.vstack(
            [through_scipy(rates, unknowns[: problem.count], first, series.time[rows]) for first, rows in pieces]
        )
        errors = (
            (states if problem.on_log_scale else np.exp(states)) - problem.observed[segments.rows]
        ) * problem.weights
        return np.append(errors, (unknowns - problem.prior[0]) * np.sqrt(problem.prior[1]))

    return compare(
        lambda: problem.cost(ours()),
        lambda: least_squares(residuals, start, bounds=problem.bounds, ftol=1e-5, max_nfev=100).cost,
    )


def piecewise() -> dict[str, float]:
    series = read_series(SAMPLES / "food_chain.csv", drivers=["water"])
    model = read_model((SAMPLES / "food_chain_mechanistic.toml").read_text(), series).model()
    logs = series.logged[:, :3]
    problem = Problem(model, Segments(series, 11), logs, np.ones(3), logs)
    start = problem.unknowns(model.start, logs)
    return fitting(problem, start, chain_rates, lambda: problem.minimise(start, 100, lambda: None).point)


def lotka_volterra(folder: Path | None) -> dict[str, float]:
    if folder:
        series = read_series(folder / "time_series_LG.csv")
        signs = GlvOptions(signs=folder / "sign_constraints.xlsx")
    else:
        series = read_series(SAMPLES / "river_fish.csv", species=["shad", "shiner", "bluegill", "crappie", "bass"])
        signs = GlvOptions(signs=food_web_signs(dict(zip(series.species, [1, 1, 1, 2, 3], strict=True))))
    community = estimators.Community(series, smoothed(series), signs.sign_matrix(series))
    problem = community.problem(1e-3, 3e-2)
    scales = community.to_user(np.ones(len(community.places[0])))[community.places]
    start = estimators.linear(community, problem)
    matrix = np.zeros(community.signs.shape)

    def rates(_: float, x: Array, p: Array) -> Array:
        matrix[community.places] = p * scales
        return matrix[:, :-1] @ x + matrix[:, -1]

    return fitting(problem, start, rates, lambda: estimators.latent_gradient(community, problem, start, Progress()))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", nargs="?", type=Path, help="the folder of the papers' series")
    folder = parser.parse_args().data
    with serial_blas():
        rows = {
            "simulating 200 members": simulation(),
            "piecewise fit": piecewise(),
            "latent gradient regression": lotka_volterra(folder),
        }
    show(rows, ".3g")


if __name__ == "__main__":
    main()
