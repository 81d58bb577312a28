"""A growth program and a series, as the integrator wants them."""

from collections.abc import Callable, Sequence

import numpy as np

from bngm_core.data.series import Series
from bngm_core.numerics.arrays import Array, spread
from bngm_core.numerics.integrator import Forcing, System, forcing_from
from bngm_core.numerics.program import Program

# A solution has exploded once it is this many times beyond anything observed.
EXPLODED = 1e6


def system_for(series: Series, program: Program, tolerance: float, budget: int) -> System:
    size = len(series.targets)
    logged = np.arange(size) < len(series.species)
    largest = np.nanmax(np.abs(series.values[:, :size]), axis=0) * EXPLODED
    scale = np.where(logged, 1.0, spread(series.values[:, :size]))
    hidden = len(program.outputs) - size  # such states are standardised
    return System(
        program,
        len(series.species),
        np.append(scale, np.ones(hidden)),
        np.append(np.where(logged, np.log(largest), largest), np.full(hidden, EXPLODED)),
        np.zeros((3, size + hidden)),
        float(tolerance),
        int(budget),
    )


def end_to_end(
    trajectories: Sequence[tuple[Array, Callable[[Array], Array]]], dilutions: Sequence[Array] = ()
) -> tuple[Forcing, Array]:
    """Several trajectories of the drivers, each its knots and its values, laid along one time axis.

    `dilutions` holds those of each trajectory, as `dilutions_of` gives them.
    Returns the forcing, and what to add to each trajectory's own times.
    """
    parts = [forcing_from(knots, values) for knots, values in trajectories]
    spans = np.array([part.knots[-1] - part.knots[0] for part in parts])
    shifts = np.cumsum(2 * spans) - 2 * spans - [part.knots[0] for part in parts]
    # Between trajectories, each is held at its last value.
    held = [part.cubics[-1:].sum(axis=2, keepdims=True) * [1, 0, 0, 0] for part in parts]
    cubics = np.concatenate([piece for part, level in zip(parts, held, strict=True) for piece in (part.cubics, level)])
    knots = np.concatenate([part.knots + shift for part, shift in zip(parts, shifts, strict=True)])
    falls = [np.zeros((0, 2))]
    for own, part, shift in zip(dilutions, parts, shifts, strict=False):
        falls.append(own[(own[:, 0] >= part.knots[0]) & (own[:, 0] < part.knots[-1])] + [shift, 0.0])
    return Forcing(knots, cubics[:-1], np.concatenate(falls)), shifts
