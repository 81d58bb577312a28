"""What a link does, as linear functions of the terms' weights. Each is a matrix, (target·source, term)."""

from collections.abc import Iterator

import numpy as np
from scipy import sparse, special

from bngm_core.data.fit import FittedPath, path_growth
from bngm_core.data.growth import averaging_weights
from bngm_core.methods.state_space.basis import LOG, evaluate
from bngm_core.methods.state_space.model import Model
from bngm_core.methods.state_space.parts import ONE
from bngm_core.numerics.arrays import Array, moments


class Measures:
    """They are taken along a fitted trajectory, with every confounder at its average, and summed over the delays."""

    def __init__(self, model: Model, path: FittedPath, weights: Array) -> None:
        self.model, samples, series = model, model.samples, model.grid.series
        self._values = evaluate(model.basis, samples.standardised(path.mean))[0]
        # The slope at a density of zero is the limit from above.
        points = np.where(
            model.basis.scale > 0,
            np.maximum(path.mean, 1e-10 * np.exp(samples.centre * (model.basis.scale > 0))),
            path.mean,
        )
        slopes = evaluate(model.basis, samples.standardised(points))[1]
        slopes /= (samples.scale * series.per_log(points))[..., None]

        # A row for each factor of a term of growth: the term, its target, the factor's variable and function, the same
        # of the other factor or -1 twice, and the lag.
        factors = np.array(list(self._list_factors()), int).reshape(-1, 7)
        self._factors, self._lags = factors[:, :6], factors[:, 6]
        _, target, source, function = factors.T[:4]
        self._pairs, self._change = target * model.variables + source, path.change
        # (row, factor): the term's derivative by that variable, in the user's units, and whether the row counts.
        self._derivatives = (
            slopes[:, source, function] * self._others(slice(None), factors) * samples.rate_scale[target]
        )
        self._both = averaging_weights(series)[:, target, source]
        self._sample_weights = samples.weight[:, None] * samples.present
        self._growth_sd = self._spread_of_growth(path, weights)

    def _list_factors(self) -> Iterator[tuple[int | str, ...]]:
        for term, (kind, state, left, right) in enumerate(self.model.terms):
            if left in self.model.delays and kind == "weight":
                source, lag = self.model.delays[left]
                yield term, state.owner, source, LOG, -1, -1, lag
            elif kind == "weight" and left.kind == "basis":
                yield term, state.owner, *left[1:], *((-1, -1) if right == ONE else right[1:]), 0
                if right != ONE:
                    yield term, state.owner, *right[1:], *left[1:], 0

    def _others(self, rows: Array | slice, factors: Array) -> Array:
        """(row, factor): the value of the term's other factor."""
        return np.where(factors[:, 4] >= 0, self._values[rows][:, factors[:, 4], factors[:, 5]], 1.0)

    def _spread_of_growth(self, path: FittedPath, weights: Array) -> Array:
        """(target,): the sd over the samples of growth along the trajectory or, if it is more, of fitted growth.

        A trajectory that is smoothed almost flat must not make every effect on it look vast.
        """
        samples = self.model.samples
        factors = self._factors[np.unique(self._factors[:, 0], return_index=True)[1]]
        terms = self._values[samples.rows][:, factors[:, 2], factors[:, 3]] * self._others(samples.rows, factors)
        fitted = (terms * weights[factors[:, 0]]) @ np.eye(self.model.size)[factors[:, 1]]
        along = path_growth(samples.series, path)[samples.rows] / samples.rate_scale
        squares = [(each - moments(each, self._sample_weights)[0]) ** 2 for each in (fitted, along)]
        return np.sqrt(np.maximum(*(moments(each, self._sample_weights)[0] for each in squares)) + 1e-12)

    def _matrix(self, values: Array) -> sparse.csr_array:
        shape = self.model.size * self.model.variables, len(self.model.terms)
        return sparse.csr_array((values, (self._pairs, self._factors[:, 0])), shape)

    def mean_effect(self) -> sparse.csr_array:
        """The derivative in the user's units, averaged over the rows at which both are present."""
        return self._matrix((self._derivatives * self._both).sum(axis=0) / self._both.sum(axis=0))

    def squared_contributions(self, weights: Array) -> Array:
        """(draw, target, source): their sums over the same rows, for each row of `weights`, (draw, term)."""
        (term, _, source), model = self._factors.T[:3], self.model
        contributions = self._derivatives * self._both * self._change[:, source]
        squares, order = np.zeros((len(weights), model.size * model.variables)), np.argsort(self._pairs)
        pairs, starts = np.unique(self._pairs[order], return_index=True)
        for pair, own in zip(pairs, np.split(order, starts[1:]), strict=False):
            gram = contributions[:, own].T @ contributions[:, own]
            squares[:, pair] = (weights[:, term[own]] @ gram * weights[:, term[own]]).sum(axis=1)
        return np.maximum(squares, 0).reshape(-1, model.size, model.variables)

    def standardised_effect(
        self, side: int = 0, lag: int | None = None, held: tuple[int, float] | None = None
    ) -> sparse.csr_array:
        """The least-squares slope of growth against the source's LOG, over the samples at which the target is present.

        It is in sds of growth for one sd of the source, with the other variables averaged over. A `side` of -1 takes
        the samples at which the source is low, and 1 those at which it is high. `lag` takes that delay alone.
        `held` is a driver and its value, at which the other sources' effects are taken.
        """
        values, means, slopes = self._values[self.model.samples.rows], [], []
        for weights in self._sample_weights.T:
            shares = weights[:, None] * special.expit(4 * side * values[..., LOG])
            shares /= np.maximum(shares.sum(axis=0), 1e-300)
            centred = values[..., LOG] - (shares * values[..., LOG]).sum(axis=0)
            sd = np.sqrt((shares * centred**2).sum(axis=0) + 1e-12)
            slopes.append(np.einsum("sv,svf->vf", shares * centred / sd, values))
            means.append(np.tensordot(weights / max(weights.sum(), 1e-300), values, 1))
        _, target, source, function, other, its_function = self._factors.T
        others = np.where(other >= 0, np.array(means)[target, other, its_function], 1.0)
        if held:
            samples, (driver, value) = self.model.samples, held
            state = np.full(self.model.variables, (value - samples.centre[driver]) / samples.scale[driver])
            others[other == driver] = evaluate(self.model.basis, state)[0][driver, LOG]
        others *= lag is None or self._lags == lag
        return self._matrix(np.array(slopes)[target, source, function] * others / self._growth_sd[target])

    def effect_spread(self, weights: Array) -> sparse.csr_array:
        """The sd through time of the derivative in the user's units, to first order about these weights."""
        samples, (term, target, source) = self.model.samples, self._factors.T[:3]
        rows, pairs = samples.rows, self._pairs
        shares = (self._sample_weights[:, target] * samples.series.present[rows][:, source]) + 1e-300
        shares /= shares.sum(axis=0)
        derivatives = self._derivatives[rows] - (shares * self._derivatives[rows]).sum(axis=0)
        by_pair = sparse.csr_array(
            (weights[term], (np.arange(len(term)), pairs)), (len(term), pairs.max(initial=0) + 1)
        )
        effects = (derivatives @ by_pair)[:, pairs]
        sd = np.sqrt((shares * effects**2).sum(axis=0)) + 1e-300
        return self._matrix((shares * derivatives * effects).sum(axis=0) / sd)
