"""How a model's parameters act on it, and which of them act in one run.

The parameters are divided into blocks. A block's sensitivities are followed in the block's own states, and any other
state is taken as known, at the point of linearisation.
"""

from typing import NamedTuple

import numpy as np

from bngm_core.numerics.arrays import Array
from bngm_core.numerics.kalman.system import Dynamics, Runs, Scores
from bngm_core.runtime.compiled import brief_kernel, strict_inner

# What a parameter changes. MEAN is for weights whose effect on the covariances is nil, or small enough to leave out.
MEAN, WEIGHT, PROCESS, LOADING, ERROR, COMMON_ERROR = range(6)


class Parameters(NamedTuple):
    """How each parameter acts, hence the name `how`. Those of a block stand together.

    An entry ties a parameter to one term whose weight it changes."""

    block_edges: Array  # (block + 1,)
    block_states: Array  # (block, state) True for the block's own
    kind: Array  # (parameter,)
    state: Array  # (parameter,) on which it acts, or -1 for several
    regression: Array  # (parameter,) True for a weight that restricted maximum likelihood integrates out
    entry_edges: Array  # (parameter + 1,) into the next three
    term: Array  # (entry,)
    target: Array  # (entry,) the term's state
    factor: Array  # (entry,) the derivative of the term's weight
    column: Array  # (parameter,) for a noise, its place in one of the next two
    process: Array  # (column,) the derivative of the variance
    error: Array  # (sample, column) the same


class Block(NamedTuple):
    """Workspace for one block within one run. `select` fills it, and says how much of it is in use."""

    states: Array  # (place,) their places in the run, the observed ones first
    place: Array  # (state + 1,) from a state of the whole model to its place in the block, or -1
    parameters: Array  # those that act in the run, beginning with those that change covariances too
    entries: Array  # (entry, 6) its number, its parameter's place, its state's place, and its term's three indices
    offset: Array  # (state + 1,) of z̄ from the point of linearisation; zero outside the block

    @classmethod
    def empty(cls, how: Parameters) -> "Block":
        states, parameters = how.block_states.shape[1], np.diff(how.block_edges).max()
        shapes = states, states + 1, parameters, (len(how.term), 6)
        return cls._make([*(np.zeros(shape, np.int64) for shape in shapes), np.zeros(states + 1)])


@strict_inner
def select(
    how: Parameters, runs: Runs, dynamics: Dynamics, run: int, number: int, out: Block
) -> tuple[int, int, int, int, int]:
    """Gives the numbers of states, observed states, parameters, parameters that change covariances, and entries."""
    size, seen, count, moving, entries = 0, 0, 0, 0, 0
    for state in range(len(out.place)):
        out.place[state], out.offset[state] = -1, 0.0
        if runs.place[run, state] >= 0 and how.block_states[number, state]:
            out.states[size], out.place[state] = runs.place[run, state], size
            size, seen = size + 1, seen + (runs.place[run, state] < runs.seen[run])
    for mean_only in range(2 if seen else 0):
        moving = count
        for p in range(how.block_edges[number], how.block_edges[number + 1]):
            if (how.kind[p] == MEAN) != mean_only or (how.state[p] >= 0 and out.place[how.state[p]] < 0):
                continue
            for entry in range(how.entry_edges[p], how.entry_edges[p + 1]):
                state, term, row = how.target[entry], how.term[entry], out.entries[entries % len(out.entries)]
                if out.place[state] >= 0:
                    row[0], row[1], row[2] = entry, count, out.place[state]
                    row[3], row[4], row[5] = state, dynamics.left[term], dynamics.right[term]
                    entries += 1
            out.parameters[count], count = p, count + 1
    return size, seen, count, moving, entries


@strict_inner
def gather(matrix: Array, places: Array, out: Array) -> None:
    """A block's part of a run's matrix."""
    for i in range(out.shape[0]):
        row = matrix[places[i]]
        for j in range(out.shape[1]):
            out[i, j] = row[places[j]]


@strict_inner
def set_offsets(places: Array, states: Array, middle: Array, point: Array, offset: Array) -> None:
    for place in places:
        offset[states[place]] = middle[place] - point[states[place]]


@strict_inner
def term_value(a: int, b: int, owner: Array, value: Array, slope: Array, offset: Array) -> float:
    """The linearised product of the features a and b."""
    return (value[a] + slope[a] * offset[owner[a]]) * value[b] + value[a] * slope[b] * offset[owner[b]]


@brief_kernel
def chain_scores(how: Parameters, scores: Scores, out: Array) -> None:
    """Add the derivative of the log likelihood by each parameter to `out`."""
    for p in range(len(out)):
        kind, state = how.kind[p], how.state[p]
        for entry in range(how.entry_edges[p], how.entry_edges[p + 1]):
            out[p] += how.factor[entry] * scores.weight[how.term[entry]]
        if kind == PROCESS:
            out[p] += how.process[how.column[p]] * scores.process[state]
        if kind == LOADING:
            out[p] += scores.loading[state]
        for sample in range(len(how.error) if kind >= ERROR else 0):
            out[p] += how.error[sample, how.column[p]] * scores.error[sample, state]
