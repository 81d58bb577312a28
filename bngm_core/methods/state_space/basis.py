"""The basis functions of one variable, from which growth is built.

For a species, let u be its density over its mean density, levelled off far above the highest seen. Then

    DENSITY  = u,                    in which Lotka-Volterra effects are straight
    LOG      = log(u + FLOOR),       in which Gompertz effects are straight
    DEEP_LOG = log(u + DEEP_FLOOR),  which still feels a species' deep lows
    CURVES   = three logistic functions of the log density, as in Holling's responses,

all standardised over the samples. Each curve is orthogonal to DENSITY and to the curves before it. For a trait or a
driver, the first three are the standardised variable itself.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import expit

from bngm_core.methods.state_space.samples import Samples
from bngm_core.numerics.arrays import Array, moments
from bngm_core.numerics.program import Builder, Op

DENSITY, LOG, DEEP_LOG, CURVES, FUNCTIONS = 0, 1, 2, (3, 4, 5), 6
# Below this share of its mean density, a species is as good as absent to the others.
FLOOR = 0.07
# DEEP_LOG levels off at this share, so that its slope stays finite as a species vanishes.
DEEP_FLOOR = 1e-3
# The data say nothing of densities this many times the highest seen, so effects level off there.
REACH = 3.0


class Basis(NamedTuple):
    """The constants of the basis functions. Arrays are (variable,) unless marked."""

    scale: Array  # the sd of a species' log density, and zero for any other variable
    unit: Array  # the log of u where the standardised state is zero
    ceiling: Array  # of u
    steepness: Array  # of the logistic functions, in the standardised state
    middles: Array  # (variable, curve)
    centre: Array  # (variable, function) the mean of each function before it is standardised
    mixing: Array  # (variable, function, function) lower triangular: it standardises them, and makes CURVES orthogonal


def evaluate(basis: Basis, states: Array) -> tuple[Array, Array]:
    """(..., variable, function): the functions and their slopes at standardised states, (..., variable).

    An absent species' state is minus infinity.
    """
    species, states = basis.scale > 0, np.maximum(states, -1e30)
    share = np.exp(np.minimum(states * basis.scale + basis.unit, 50.0)) / basis.ceiling
    excess = 1 + np.square(share * share)
    u = basis.ceiling * share / np.sqrt(np.sqrt(excess))
    slope = basis.scale * u / excess
    values = [np.where(species, each, states) for each in (u, np.log(u + FLOOR), np.log(u + DEEP_FLOOR))]
    slopes = [np.where(species, each, 1.0) for each in (slope, slope / (u + FLOOR), slope / (u + DEEP_FLOOR))]
    curves = expit((states[..., None] - basis.middles) * basis.steepness[:, None])
    plain = np.concatenate([np.stack(values, axis=-1), curves], axis=-1) - basis.centre
    by_plain = np.concatenate([np.stack(slopes, axis=-1), curves * (1 - curves) * basis.steepness[:, None]], axis=-1)
    both = np.array([plain, by_plain])
    mixed = (both.reshape(-1, *basis.centre.shape).swapaxes(0, 1) @ basis.mixing.mT).swapaxes(0, 1).reshape(both.shape)
    return mixed[0], mixed[1]


def make_basis(samples: Samples) -> Basis:
    """Standardise each variable's functions over the samples."""
    series, states = samples.series, samples.typical_states
    count, present = states.shape[1], np.isfinite(states)
    scale = samples.scale * (np.arange(count) < len(series.species))
    density = np.exp(scale * np.where(present, states, 0.0))
    mean = moments(density, samples.weight[:, None] * present)[0]
    ceiling = REACH * (density * present).max(axis=0) / mean
    centre, mixing = np.zeros((count, FUNCTIONS)), np.tile(np.eye(FUNCTIONS), (count, 1, 1))
    # The curves lie across the samples. One far below the mean density would let a few samples set the mean effect.
    low, high = np.nanquantile(np.where(present, states, np.nan), [0.1, 0.9], axis=0)
    usual = np.where(scale > 0, np.log(mean) / samples.scale, -np.inf)
    low, high = (
        np.maximum(np.minimum(low, -0.5), usual - np.log(4) / samples.scale),
        np.maximum(np.maximum(high, 0.5), usual),
    )
    steepness, middles = (
        np.where(scale > 0, np.maximum(scale, 0.7), 1.5),
        np.column_stack([(low + high) / 2, low, high]),
    )
    basis = Basis(scale, -np.log(mean), ceiling, steepness, middles, centre, mixing)

    # Absence is one of the levels at which a species acts on others, but no part of its own dynamics.
    weights = samples.weight[:, None, None] * (present[..., None] | (np.arange(FUNCTIONS) != DEEP_LOG))
    values, curved = evaluate(basis, states)[0], [DENSITY, *CURVES]
    centre[:], sds = moments(values, weights)
    standardised = ((values - centre) / sds)[..., curved]
    correlation = np.einsum("s,svi,svj->vij", samples.weight / samples.weight.sum(), standardised, standardised)
    # The ridge keeps a curve that the samples cannot tell from the others from being blown up.
    whitening = np.tril(np.linalg.inv(np.linalg.cholesky(correlation + 1e-3 * np.eye(len(curved)))))
    mixing[:, 3:, curved] = whitening[:, 1:]
    mixing /= sds[:, None]
    return basis


def write_functions(basis: Basis, samples: Samples, builder: Builder, register: int, j: int) -> list[int]:
    """The registers of variable j's functions in a program, from that of its value in the user's units."""
    if basis.scale[j] > 0:
        share = builder.scale(register, np.exp(basis.unit[j] - samples.centre[j]) / basis.ceiling[j])
        share = builder.apply(Op.MIN, share, builder.constant(1e50))
        square = builder.apply(Op.MULTIPLY, share, share)
        excess = builder.scale(builder.apply(Op.MULTIPLY, square, square), 1.0, 1.0)
        root = builder.apply(Op.SQRT, builder.apply(Op.SQRT, excess))
        u = builder.scale(builder.apply(Op.DIVIDE, share, root), basis.ceiling[j])
        plain = [u, *(builder.apply(Op.LOG, builder.scale(u, 1.0, floor)) for floor in (FLOOR, DEEP_FLOOR))]
        state = builder.apply(Op.LOG, builder.scale(register, np.exp(-samples.centre[j]), 1e-12))
        state = builder.scale(state, 1 / samples.scale[j])
    else:
        state = builder.standardise(register, samples.centre[j], samples.scale[j])
        plain = [state] * 3
    for middle in basis.middles[j]:
        plain.append(builder.apply(Op.SIGMOID, builder.standardise(state, middle, 1 / basis.steepness[j])))
    functions = []
    for row in basis.mixing[j]:
        parts = [builder.scale(plain[k], row[k], -row[k] * basis.centre[j, k]) for k in np.flatnonzero(row)]
        functions.append(builder.total(parts))
    return functions
