"""How a model's parameters act on it, and which of them act in one run.

The parameters are divided into blocks. A block's sensitivities are followed in the block's own states, and any other
state is taken as known, at the point of linearisation.
"""

from typing import NamedTuple

import numpy as np

from bngm_core.numerics.arrays import Array
from bngm_core.numerics.kalman.system import Design, Dynamics, Runs, Scores
from bngm_core.numerics.lanes import DOUBLES, load, store
from bngm_core.numerics.matrices import padded_zeros, set_all
from bngm_core.runtime.compiled import strict_inner

# What a parameter changes. MEAN is for weights whose effect on the covariances is nil, or small enough to leave out.
MEAN, WEIGHT, PROCESS, LOADING, ERROR, COMMON_ERROR = range(6)


class ParameterMap(NamedTuple):
    """The derivatives of the model's weights and variances by the parameters. Those of a block stand together."""

    block_edges: Array  # (block + 1,)
    block_states: Array  # (block, state) True for the block's own
    kind: Array  # (parameter,)
    state: Array  # (parameter,) on which it acts, or -1 for several
    regression: Array  # (parameter,) True for a weight that restricted maximum likelihood integrates out
    parameter: Array  # (term,) on which its weight depends, or -1
    by_weight: Array  # (term,) the derivative of that weight
    column: Array  # (parameter,) for a noise, its place in one of the next two
    by_process: Array  # (column,) the derivative of the variance
    by_error: Array  # (sample, column) the same


class Block(NamedTuple):
    """Workspace for one block within one run. `select` fills it, and says how much of it is in use."""

    places: Array  # (place,) the places of its states in the run, the observed ones first
    states: Array  # (place,) their numbers in the whole model
    place: Array  # (state + 1,) from a state of the whole model to its place in the block, or -1
    parameters: Array  # those that act in the run, beginning with those that change covariances too
    column: Array  # (parameter,) the inverse
    terms: Array  # (term, 3) its number, its state's place and its parameter's column, in the order of the states
    term_edges: Array  # (place + 1,) into `terms`
    disturbances: Array  # (term, node of the run) what a unit of its parameter adds to the state over each step

    @classmethod
    def empty(cls, design: Design, mapping: ParameterMap) -> "Block":
        states, count = mapping.block_states.shape[1], len(mapping.kind)
        terms = np.bincount(np.searchsorted(mapping.block_edges, mapping.parameter, "right"))[1:].max(initial=1)
        unsigned = [np.zeros(shape, np.uint32) for shape in (states, states, count, count, (terms, 3), states + 1)]
        disturbances = padded_zeros((terms, np.diff(design.run_edges).max()), np.float32)
        return cls._make([*unsigned[:2], np.zeros(states + 1, np.int64), *unsigned[2:], disturbances])


class Sizes(NamedTuple):
    """Of a block within a run."""

    states: int
    seen: int  # observed states
    parameters: int
    moving: int  # parameters that change covariances


@strict_inner
def select(
    mapping: ParameterMap, runs: Runs, dynamics: Dynamics, run: int, number: int, regression_only: bool, out: Block
) -> Sizes:
    """Fill `out`, but for its disturbances, with the block of this number."""
    size, seen, count, moving, terms = 0, 0, 0, 0, 0
    first, last = mapping.block_edges[number], mapping.block_edges[number + 1]
    for state in range(len(out.place)):
        out.place[state] = -1
        if runs.place[run, state] >= 0 and mapping.block_states[number, state]:
            out.places[size], out.states[size], out.place[state] = runs.place[run, state], state, size
            size, seen = size + 1, seen + (runs.place[run, state] < runs.seen[run])
    if not seen:
        return Sizes(0, 0, 0, 0)
    for mean_only in range(2):
        moving = count
        for p in range(first, last):
            if (mapping.kind[p] == MEAN) == mean_only and (mapping.state[p] < 0 or out.place[mapping.state[p]] >= 0):
                out.parameters[count], out.column[p], count = p, count, count + 1
    for i in range(size):
        for term in range(dynamics.term_edges[out.states[i]], dynamics.term_edges[out.states[i] + 1]):
            p = mapping.parameter[term]
            if first <= p < last and (mapping.regression[p] or not regression_only):
                out.terms[terms, 0], out.terms[terms, 1], out.terms[terms, 2] = term, i, out.column[p]
                terms += 1
        out.term_edges[i + 1] = terms
    return Sizes(size, seen, count, moving)


@strict_inner
def fill_disturbances(
    mapping: ParameterMap, runs: Runs, dynamics: Dynamics, offset: Array, first: int, last: int, size: int, out: Block
) -> None:
    """Each is h times the linearised product of a term's features, at the predicted z̄. See `Filtered.offset`."""
    value, slope, no_state = dynamics.value, dynamics.slope, len(offset) - 1
    for row in range(out.term_edges[size]):
        term, state = out.terms[row, 0], out.states[out.terms[row, 1]]
        a, b, factor = dynamics.left[term], dynamics.right[term], mapping.by_weight[term]
        j = dynamics.owner[a] if out.place[dynamics.owner[a]] >= 0 else no_state
        k = dynamics.owner[b] if out.place[dynamics.owner[b]] >= 0 else no_state
        for node in range(first, last, DOUBLES):
            left, right = load(value, (a, node)), load(value, (b, node))
            both = (left + load(slope, (a, node)) * load(offset, (j, node))) * right
            both += left * load(slope, (b, node)) * load(offset, (k, node))
            store(out.disturbances, (row, node - first), both * load(runs.duration, (state, node)) * factor)


@strict_inner
def gather(matrix: Array, places: Array, out: Array) -> None:
    """A block's part of a run's matrix."""
    for i in range(out.shape[0]):
        row = matrix[places[i]]
        for j in range(out.shape[1]):
            out[i, j] = row[places[j]]


@strict_inner
def chain_scores(mapping: ParameterMap, scores: Scores, out: Array) -> None:
    """Fill `out` with the derivative of the log likelihood by each parameter, by the chain rule."""
    set_all(out, 0.0)
    for term in range(len(mapping.parameter)):
        if mapping.parameter[term] >= 0:
            out[mapping.parameter[term]] += mapping.by_weight[term] * scores.weight[term]
    for p in range(len(out)):
        kind, state, column, score = mapping.kind[p], mapping.state[p], mapping.column[p], 0.0
        if kind == PROCESS:
            score = mapping.by_process[column] * scores.process[state]
        if kind == LOADING:
            score = scores.loading[state]
        for sample in range(len(mapping.by_error) if kind >= ERROR else 0):
            score += mapping.by_error[sample, column] * scores.error[sample, state]
        out[p] += score
