"""The one integrator: Dormand-Prince 5(4) with error control, for growth programs, with exact sensitivities.

It solves dy/dt = f(y, drivers(t), θ) by the embedded Runge-Kutta pair of Dormand & Prince (1980), and with it
dS/dt = (∂f/∂y)·S + ∂f/∂θ for the sensitivities S. After a step h with scaled error e, the next is 0.9·h·e^(-1/5),
at most five times as long (Hairer, Nørsett & Wanner 1993, section II.4).

The state is log density for the species, which come first, and the plain value for traits. A species at minus
infinity is absent and stays so. Sensitivities ride along on the state's steps, so they are the derivatives of the
very solution that is returned.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from bngm_core.numerics.arrays import Array, writable
from bngm_core.numerics.interpreter import Tape, backward, forward, new_tape
from bngm_core.numerics.program import Program
from bngm_core.runtime.compiled import inlined, kernel

NODES = np.array([0, 1 / 5, 3 / 10, 4 / 5, 8 / 9, 1, 1])
TABLEAU = np.array(
    [
        [0, 0, 0, 0, 0, 0],
        [1 / 5, 0, 0, 0, 0, 0],
        [3 / 40, 9 / 40, 0, 0, 0, 0],
        [44 / 45, -56 / 15, 32 / 9, 0, 0, 0],
        [19372 / 6561, -25360 / 2187, 64448 / 6561, -212 / 729, 0, 0],
        [9017 / 3168, -355 / 33, 46732 / 5247, 49 / 176, -5103 / 18656, 0],
        [35 / 384, 0, 500 / 1113, 125 / 192, -2187 / 6784, 11 / 84],
    ]
)
ERROR = np.array([71 / 57600, 0, -71 / 16695, 71 / 1920, -17253 / 339200, 22 / 525, -1 / 40])


class Forcing(NamedTuple):
    """Drivers as a cubic between each pair of knots, held level beyond them, and sudden falls of all species."""

    knots: Array
    cubics: Array  # (interval, driver, power), in the share of the interval that has passed
    falls: Array = np.zeros((0, 2))  # in order: a time, and what each species' log loses just after it


def forcing_from(knots: Array, values: Callable[[Array], Array]) -> Forcing:
    """`values` gives (time, driver). It is matched exactly if it is a cubic between knots."""
    shares = np.array([0.03, 0.3, 0.7, 0.97])
    samples = values((knots[:-1, None] + np.diff(knots)[:, None] * shares).ravel())
    cubics = (
        samples.reshape(len(knots) - 1, 4, samples.shape[1]).mT @ np.linalg.inv(np.vander(shares, increasing=True)).T
    )
    return Forcing(writable(knots), writable(cubics))


class System(NamedTuple):
    program: Program
    species: int
    scale: Array  # (state,) what the tolerance is relative to
    ceiling: Array  # (state,) beyond which a solution has exploded
    removal: Array  # (3, state): per capita, as an amount, and the density at which the amount is half met
    tolerance: float  # infinite for a map, which takes one plain step from each time to the next
    budget: int  # steps for each solution


@inlined
def _slope(system: System, forcing: Forcing, tape: Tape, time: float, y: Array, out: Array) -> None:
    """`y` and `out` hold the state, then a row of sensitivities for each state."""
    program, size, values = system.program, len(system.scale), tape.values
    columns = len(y) // size - 1
    for i in range(size):
        values[i, 0] = np.exp(y[i]) if i < system.species else y[i]
    if program.inputs > size:
        low, high = 0, len(forcing.knots) - 1
        while high - low > 1:
            middle = (low + high) // 2
            low, high = (middle, high) if forcing.knots[middle] <= time else (low, middle)
        x = min(max((time - forcing.knots[low]) / (forcing.knots[high] - forcing.knots[low]), 0.0), 1.0)
        for k in range(program.inputs - size):
            c = forcing.cubics[low, k]
            values[size + k, 0] = ((c[3] * x + c[2]) * x + c[1]) * x + c[0]
    forward(program, tape, 1)
    for k in range(len(out)):
        out[k] = 0.0
    for i in range(size):
        if y[i] == -np.inf:
            continue
        out[i] = values[program.outputs[i], 0] - system.removal[0, i]
        if system.removal[1, i]:
            out[i] -= system.removal[1, i] / (values[i, 0] + system.removal[2, i])
        if columns:
            row = out[size + i * columns : size + (i + 1) * columns]
            backward(program, tape, 1, i)
            for k in range(program.parameters):
                row[k] = tape.by_parameter[k, 0]
            for j in range(size):
                factor = tape.adjoints[j, 0] * (values[j, 0] if j < system.species else 1.0)
                if factor != 0.0 and y[j] != -np.inf:
                    other = y[size + j * columns : size + (j + 1) * columns]
                    for k in range(columns):
                        row[k] += factor * other[k]


@inlined
def _try_step(
    system: System, forcing: Forcing, tape: Tape, time: float, h: float, y: Array, trial: Array, stages: Array
) -> float:
    """Put the next state in `trial`, and return its error as a share of the tolerance."""
    is_map = system.tolerance == np.inf
    for stage in range(6 if is_map else 1, 7):
        for k in range(len(y)):
            trial[k] = y[k]
        for earlier in range(1 if is_map else stage):
            weight = h if is_map else h * TABLEAU[stage, earlier]
            rates = stages[earlier]
            for k in range(len(y)):
                trial[k] += weight * rates[k]
        _slope(system, forcing, tape, time + NODES[stage] * h, trial, stages[stage])
    squares = 0.0
    for i in range(len(system.scale)):
        error = 0.0
        for stage in range(7):
            error += ERROR[stage] * stages[stage, i]
        squares += (h * error / (system.tolerance * system.scale[i])) ** 2
    return np.sqrt(squares / len(system.scale))


@kernel
def _solve(
    system: System, forcing: Forcing, draws: Array, starts: Array, times: Array, edges: Array, kicks: Array,
    out: Array, reached: Array,
) -> None:  # fmt: skip
    size, length = len(system.scale), out.shape[1]
    columns = length // size - 1
    y = np.zeros(length)
    trial = np.zeros(length)
    stages = np.zeros((7, length))
    tape = new_tape(system.program, 1, columns > 0, columns > 0)
    for task in range(len(starts)):
        time = times[edges[task]]
        for k in range(draws.shape[1]):
            tape.parameters[k, 0] = draws[task % len(draws), k]
        for k in range(length):
            y[k] = starts[task, k] if k < size else 0.0
        for i in range(size if columns else 0):
            y[size + (i + 1) * columns - size + i] = 1.0
        h, steps, going, fresh = np.inf, 0, True, True
        falls, fall = forcing.falls, 0
        while fall < len(falls) and falls[fall, 0] < time:
            fall += 1
        for point in range(edges[task], edges[task + 1]):
            while going and time < times[point]:
                while fall < len(falls) and falls[fall, 0] <= time:
                    for i in range(system.species):
                        y[i] -= falls[fall, 1]
                    fall, fresh = fall + 1, True
                until = min(times[point], falls[fall, 0]) if fall < len(falls) else times[point]
                if fresh:
                    _slope(system, forcing, tape, time, y, stages[0])
                last = h * 1.01 >= until - time or system.tolerance == np.inf
                taken = until - time if last else h
                error = _try_step(system, forcing, tape, time, taken, y, trial, stages)
                steps, fresh = steps + 1, False
                if error <= 1:
                    time = until if last else time + taken
                    for k in range(length):
                        y[k], stages[0, k] = trial[k], stages[6, k]
                    for i in range(size):
                        going = going and (y[i] if i < system.species else abs(y[i])) < system.ceiling[i]
                proposed = taken * (min(0.9 * (error + 1e-30) ** -0.2, 5.0) if error < 1e3 else 0.2)
                h = max(h, proposed) if last and error <= 1 and h < np.inf else proposed
                going = going and steps < system.budget
            reached[task] += going
            for i in range(size if going and len(kicks) else 0):
                y[i] += kicks[point, i]
                fresh = True
            for k in range(length):
                out[point, k] = y[k]


class Solution(NamedTuple):
    states: Array  # (point, state). A solution that was stopped stays where it was
    sensitivities: Array  # (point, state, parameter + state): by the parameters, then by the start
    reached: Array  # (task,) how many of its times each solution reached


def solve(
    system: System, forcing: Forcing, draws: Array, starts: Array, times: Array, edges: Array,
    kicks: Array | None = None, sensitivities: bool = False,
) -> Solution:  # fmt: skip
    """Task k runs from `starts[k]` through the rising `times[edges[k]:edges[k + 1]]`, under draw k (cyclically).

    `kicks`, (point, state), are added to the state on reaching each time.
    """
    size, program = len(system.scale), system.program
    fitting = (
        draws.shape[1] == program.parameters and starts.shape == (len(edges) - 1, size) and edges[-1] == len(times)
    )
    if not fitting or len(program.outputs) != size or forcing.cubics.shape[1] != program.inputs - size:
        raise ValueError("the arrays do not fit the system")
    columns = (program.parameters + size) * sensitivities
    out = np.empty((len(times), size * (1 + columns)))
    reached = np.zeros(len(starts), np.int64)
    nudges = np.zeros((0, size)) if kicks is None else writable(kicks)
    draws, starts, times = map(writable, (draws, starts, times))
    _solve(system, forcing, draws, starts, times, writable(edges, np.int64), nudges, out, reached)
    return Solution(out[:, :size], out[:, size:].reshape(len(times), size, columns), reached)
