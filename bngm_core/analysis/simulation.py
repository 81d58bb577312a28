"""Forecasts and scenarios: every posterior draw, run forward.

Process noise is added by operator splitting. The equations are solved between nodes, and at the middle of each
stretch of length h the log densities get a normal shock with an sd of σ·√h.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from bngm_core.analysis.counting import as_counted, as_shares, dispersions, is_relative
from bngm_core.analysis.scenario import DriverTrajectory, Scenario, driver_trajectories
from bngm_core.data.drivers import driver_knots, end_to_end, system_for
from bngm_core.data.fit import Fit
from bngm_core.data.series import Series
from bngm_core.numerics.arrays import INTERVAL, Array
from bngm_core.numerics.integrator import solve
from bngm_core.runtime.errors import InputError, match, more_than
from bngm_core.runtime.work import Progress

TOLERANCE = 1e-6
STEPS_PER_SAMPLE = 100
MOST_SAMPLES = 20_000
# These keep a request within about a gigabyte.
MOST_STEPS = 200_000  # sampling steps times variables
MOST_STATES = 20_000_000  # times, times targets, times the runs of the ensemble
MOST_ROWS = 2_000_000  # of the table, over all replicates
NOISY_RUNS = 400
KICKS_PER_SAMPLE = 3
BATCH = 50


@dataclass(frozen=True)
class Simulated:
    """States on the log scale for species, (draw, time, target), and which draws have been stopped by then."""

    states: Array
    stopped: Array


def project(
    fit: Fit, times: Any, scenario: Scenario, replicate: str | None, start: Mapping[str, float] | None
) -> pd.DataFrame:
    """Without `start` the runs set out from the last sample; with it, from the first of `times`."""
    series, parts = fit.series, []
    runs = list(range(len(series.runs)))
    if replicate is not None:
        runs = [series.replicates.index(match(replicate, series.replicates, "replicate", "replicate"))]
    time, order, labels = times_to_run(fit, times, len(runs))
    for run in runs:
        paths = simulate_draws(fit, run, time, scenario, start)
        parts.append(
            tabulate(fit, run, labels, Simulated(paths.states[:, order], paths.stopped[:, order]), scenario.noise)
        )
    return pd.concat(parts, ignore_index=True)


def times_to_run(fit: Fit, times: Any, runs: int) -> tuple[Array, Array, Array]:
    """The user's times in the unit of the rates, sorted and distinct; the place of each among those; and its label."""
    series = fit.series
    most = min(MOST_STATES // max(len(fit.growth), NOISY_RUNS), MOST_ROWS // runs) // len(series.targets)
    if more_than(times, most):
        raise InputError(f"There are too many times to run to. For this fit, give at most {most:,}.")
    wanted = series.clock.to_model(times)
    if wanted.ndim != 1 or not len(wanted):
        raise InputError("There are no times to run to. Give a list of one or more.")
    time, order = np.unique(wanted, return_inverse=True)
    labels = np.atleast_1d(np.asarray(times)) if series.clock.origin is None else series.clock.to_file(wanted)
    return time, order, labels


def require_short(series: Series, span: float) -> None:
    if span / series.step > (most := min(MOST_SAMPLES, MOST_STEPS // len(series.variables))):
        raise InputError(
            f"The run is over {most:,} sampling steps long. Check the times, which are in the file's own unit."
        )


def tabulate(fit: Fit, run: int, labels: Array, paths: Simulated, noise: bool) -> pd.DataFrame:
    """The runs' median and band at each of `labels`. With noise, that of counts or reads holds their sampling too."""
    series, densities = fit.series, fit.series.from_log(paths.states)
    lower, middle, upper = np.quantile(densities, [INTERVAL[0], 0.5, INTERVAL[1]], axis=0)
    if noise and dispersions(fit) is not None:
        ends = np.quantile(as_counted(series, densities, np.random.default_rng([fit.seed, 25, run])), INTERVAL, axis=0)
        lower, upper = np.minimum(ends[0], middle), np.maximum(ends[1], middle)
    columns = {
        "variable": np.broadcast_to(np.array(series.targets, object), middle.shape),
        "mean": middle,
        "lower": lower,
        "upper": upper,
        "stopped": np.broadcast_to(paths.stopped.mean(axis=0)[:, None], middle.shape),
        "outside": outside_range(series, densities).mean(axis=0),
        "median": middle,
    }
    keys = series.keys_at(labels, np.full(len(labels), run), len(series.targets))
    return pd.DataFrame(keys | {name: values.flatten() for name, values in columns.items()})


def outside_range(series: Series, densities: Array) -> Array:
    """Beyond the observed values, with a margin of a twentieth of their range (on the log scale for species)."""
    size = densities.shape[-1]
    low = np.nanmin(series.logged[:, :size], axis=0)
    high = np.nanmax(series.logged[:, :size], axis=0)
    logs, margin = series.to_log(densities), (high - low) / 20
    seen_absent = (densities == 0) & ~series.present[:, :size].all(axis=0)
    return ((logs < low - margin) | (logs > high + margin)) & ~seen_absent


def leaves_data(run: pd.DataFrame) -> Any:
    """The first time at which most draws are beyond the observed range of some variable, or None."""
    beyond = run[run["outside"] > 0.5]
    return beyond["time"].min() if len(beyond) else None


def stopped_warning(table: pd.DataFrame) -> list[str]:
    share = table["stopped"].max()
    text = (
        f"{share:.1%} of the runs exploded, or changed too fast to follow, and were stopped. They stay in the "
        "band, at their last values."
    )
    return [text] if share else []


def last_sample(series: Series, run: int) -> int:
    rows = series.runs[run]
    return rows.stop - 1 - int(series.sampled[rows][::-1].argmax())


def simulate_draws(
    fit: Fit, run: int, time: Array, scenario: Scenario, start: Mapping[str, float] | None, closed: bool = True,
    count: int | None = None,
) -> Simulated:  # fmt: skip
    """Run every draw, or `count` of them, through `time`: up to the scenario, then its one-off changes, and on.

    Without `start`, the runs set out from the last sample. If `closed`, reads without a total come out as shares, which
    add up as those in the data do.
    """
    series = fit.series
    rng = np.random.default_rng([fit.seed, 6, run])
    size = len(fit.series.targets)
    rows = series.runs[run]
    origin = series.time[last_sample(series, run)] if start is None else time[0]
    slack = 1e-6 * series.step
    if time[0] < origin - slack:
        raise InputError(
            f"A forecast begins after the last sample, {series.clock.text(origin)}. For earlier times use simulate."
        )
    time = np.maximum(time, origin)
    require_short(series, time[-1] - origin)
    if more_than(scenario.at, 1):
        raise InputError("A scenario begins at one time. Give `at` a single one.")
    change = origin if scenario.at is None else series.clock.to_model(scenario.at)[0]
    if not origin - slack <= change <= time[-1] + slack:
        raise InputError(
            f"The scenario begins at {series.clock.text(change)}, outside the run. Choose a time within it."
        )
    change = np.clip(change, origin, time[-1])

    noise = fit.noise if scenario.noise else None
    trajectories = driver_trajectories(series, run, scenario.drivers, time[-1])
    draw = np.arange(count or max(len(fit.growth), NOISY_RUNS if noise else len(trajectories))) % len(fit.growth)
    fitted = np.array([np.interp(origin, series.time[rows], column) for column in fit.path.mean[rows, :size].T])
    states = np.tile(series.to_log(series.by_name(start or {}, series.targets, "start", fitted)), (len(draw), 1))
    from_end = (start is None or noise) and origin >= series.time[last_sample(series, run)] - slack
    free = np.isnan(series.by_name(start or {}, series.targets, "start"))
    if fit.hidden and from_end:
        ends = fit.hidden.ends[run, draw]
        states = np.hstack([states + free * ends[:, :size], ends[:, size:]])
    elif fit.hidden:
        states = np.hstack([states, np.tile(fit.hidden.states_at(run, origin), (len(draw), 1))])
    elif fit.noise and from_end:
        states += free * rng.multivariate_normal(
            np.zeros(size), fit.noise.last[run], len(draw), check_valid="ignore", method="eigh"
        )

    leg = partial(run_leg, fit, run, draw, trajectories, rng, noise is not None)
    before = leg(
        states, np.concatenate([[origin], time[time < change], [change]]), Scenario(dilutions=scenario.dilutions)
    )
    disturbed = before.states[:, -1].copy()
    disturbed[:, :size] = series.to_log(scenario.disturb(series, series.from_log(disturbed[:, :size])))
    after = leg(disturbed, np.append(change, time[time >= change]), scenario)
    states = np.concatenate([before.states[:, 1:-1], after.states[:, 1:]], axis=1)[..., :size]
    if noise:
        states += observation_errors(fit, draw, len(time), rng)
    if closed and is_relative(series):
        states = as_shares(series, states)
    return Simulated(states, np.hstack([before.stopped[:, 1:-1], after.stopped[:, 1:] | before.stopped[:, -1:]]))


def observation_errors(fit: Fit, draw: Array, times: int, rng: np.random.Generator) -> Array:
    """(draw, time, target) on the log scale for species, of a fit that has noise."""
    assert fit.noise is not None
    # Time comes first in every draw, so that a longer run begins as the shorter one did.
    normal, gamma = rng.spawn(2)
    sds = fit.noise.error[draw, None]
    errors = sds * normal.standard_normal((times, len(draw), sds.shape[2])).swapaxes(0, 1)
    if (sizes := dispersions(fit)) is not None:  # counting these densities then gives the negative binomial
        factors = gamma.gamma(sizes, 1 / sizes, (times, len(draw), len(sizes))).swapaxes(0, 1)
        errors[..., : len(sizes)] = np.log(factors + 1e-300)
    return errors


def run_leg(
    fit: Fit, run: int, draw: Array, trajectories: list[DriverTrajectory], rng: np.random.Generator, noisy: bool,
    starts: Array, time: Array, scenario: Scenario, tolerance: float = TOLERANCE,
) -> Simulated:  # fmt: skip
    """From the first of `time` through the others, under one regime. The states include any latent ones."""
    series = fit.series
    growth = fit.growth
    hidden = fit.hidden
    span = time[-1] - time[0]
    samples = int(np.ceil(span / series.step))
    removal = scenario.removal(series)
    shift = series.by_name(scenario.shift, series.drivers, "shift", 0.0)
    switched = scenario.switched(series)
    if not span:
        return Simulated(np.repeat(starts[:, None], len(time), axis=1), np.zeros((len(starts), len(time)), bool))
    caught_at, uncaught = _catches(fit, run, time)
    nodes, widths = _nodes(
        np.union1d(time, caught_at),
        series.step,
        growth.step,
        noisy and fit.noise is not None and bool(fit.noise.process.any()),
    )
    edges = np.clip(driver_knots(series, run), time[0], time[-1])
    knots = np.union1d(np.linspace(time[0], time[-1], 4 * samples + 1), edges)

    def inputs(trajectory: DriverTrajectory, at: Array) -> Array:
        drivers = np.where(np.isnan(switched), trajectory(at) + shift, switched)
        return np.hstack([drivers, hidden.known(run, at)]) if hidden else drivers

    if growth.step:  # a map reads its inputs at its own steps, the last of which lies beyond the run
        knots = np.union1d(knots, nodes)
    falls = _on_nodes(scenario.diluting(series, run), nodes, 1e-6 * series.step, bool(growth.step))
    forcing, offsets = end_to_end(
        [(knots, partial(inputs, trajectory)) for trajectory in trajectories], [falls] * len(trajectories)
    )
    budget = STEPS_PER_SAMPLE * (samples + len(falls) + 10) + len(nodes)
    system = system_for(series, (hidden or growth).program, np.inf if growth.step else tolerance, budget)
    system = system._replace(removal=np.pad(removal, ((0, 0), (0, starts.shape[1] - removal.shape[1]))))
    jumps = np.zeros((len(nodes), starts.shape[1]))
    np.add.at(jumps[:, : len(series.species)], np.searchsorted(nodes, caught_at + 1e-6 * series.step) - 1, uncaught)
    parameters = hidden.parameters(growth.draws, run) if hidden else growth.draws
    seeds = rng.integers(2**32, size=len(draw))
    trajectory = rng.permutation(len(draw)) % len(trajectories)

    def batch(first: int) -> Simulated:
        own, kicks = slice(first, first + BATCH), None
        count = len(draw[own])
        if fit.noise and widths.any():
            normal = np.random.default_rng(seeds[first]).standard_normal((len(nodes), count, starts.shape[1] + 1))
            normal = normal.swapaxes(0, 1)
            sds = np.hstack([fit.noise.process, hidden.shocks]) if hidden else fit.noise.process
            kicks = normal[..., 1:] * sds[draw[own], None]
            kicks[..., : len(series.targets)] += normal[..., :1] * fit.noise.shared[draw[own], None]
            kicks = (kicks * np.sqrt(widths)[:, None]).reshape(count * len(nodes), -1)
        if jumps.any():
            kicks = np.tile(jumps, (count, 1)) + (0 if kicks is None else kicks)
        solution = solve(
            system, forcing, parameters[draw[own]], starts[own],
            (offsets[trajectory[own], None] + nodes).ravel(), np.arange(count + 1) * len(nodes), kicks,
        )  # fmt: skip
        states = np.minimum(solution.states.reshape(count, len(nodes), -1) - jumps, system.ceiling)  # as sampled
        after = np.searchsorted(nodes, time)
        if growth.step:  # between a map's steps, the state moves evenly
            earlier = np.maximum(after - 1, 0)
            share = ((nodes[after] - time) / growth.step)[:, None]
            with np.errstate(invalid="ignore"):
                return Simulated(
                    states[:, after] + np.nan_to_num(share * (states[:, earlier] - states[:, after])),
                    after >= solution.reached[:, None],
                )
        return Simulated(states[:, after], after >= solution.reached[:, None])

    batches = Progress().map(batch, range(0, len(draw), BATCH))
    return Simulated(
        np.concatenate([each.states for each in batches]), np.concatenate([each.stopped for each in batches])
    )


def _catches(fit: Fit, run: int, time: Array) -> tuple[Array, Array]:
    """The times of the catches within `time` that the fit allowed for, and the logs of the shares that they leave."""
    series, rows = fit.series, fit.series.runs[run]
    at, uncaught = series.time[rows], series.log_uncaught[rows]
    within = (at >= time[0] - 1e-6 * series.step) & (at < time[-1]) & uncaught.any(axis=1) & (fit.hidden is not None)
    return np.maximum(at[within], time[0]), uncaught[within]


def _on_nodes(falls: Array, nodes: Array, slack: float, is_map: bool) -> Array:
    """A dilution within rounding of a node comes just after it. In a map, each comes at the start of its step."""
    falls = falls[falls[:, 0] >= nodes[0] - slack]
    before = nodes[np.searchsorted(nodes, falls[:, 0] + slack, "right") - 1]
    moved = is_map | (falls[:, 0] - before < slack)
    return np.column_stack([np.where(moved, before, falls[:, 0]), falls[:, 1]])


def _nodes(time: Array, step: float, map_step: float, noisy: bool) -> tuple[Array, Array]:
    """The times to stop at, and the stretch of time whose noise is added at each."""
    if map_step:
        nodes = time[0] + map_step * np.arange(np.ceil((time[-1] - time[0]) / map_step) + 2)
        return nodes, np.diff(nodes, prepend=nodes[0]) * noisy
    ends = np.unique(time)
    if not noisy:
        return ends, np.zeros(len(ends))
    # Noise enters at the middle of each short stretch, which is right to second order.
    pieces = np.ceil(np.diff(ends) / step * KICKS_PER_SAMPLE - 1e-6).astype(int).clip(1)
    widths = np.repeat(np.diff(ends) / pieces, pieces)
    nodes = np.concatenate([ends, ends[0] + np.cumsum(widths) - widths / 2])
    order = np.argsort(nodes, kind="stable")
    return nodes[order], np.append(np.zeros(len(ends)), widths)[order]
