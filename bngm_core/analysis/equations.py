"""A fit summarised by a few terms for each target's per-capita growth, as a table or as a model file.

The terms are chosen by stepwise least squares on the fitted growth, to minimise the unexplained share of its variance
plus PENALTY times the terms' cost. A new term also needs the agreement of the share SURE of the draws.
"""

import json
import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import combinations_with_replacement

import numpy as np
import pandas as pd

from bngm_core.analysis.effects import interactions, of_target
from bngm_core.data.fit import Fit, once_per_fit
from bngm_core.data.series import Series
from bngm_core.methods.mechanistic.expressions import quoted
from bngm_core.numerics.arrays import INTERVAL, Array

POINTS, DRAWS = 300, 100
# A non-linear term must explain this share of the variance in fitted growth, to be worth a reader's attention.
PENALTY = 0.015
SURE = 0.975  # the share of draws in which a new term must have its sign, and improve the equation
MOST_NON_LINEAR = 5  # sources that may enter a target's non-linear terms, of which there are the square of this many
MOST_MOVES = 8
HALF_SATURATIONS = 2.0 ** np.arange(-3, 3)  # half-saturation densities to try, relative to the median
FINER = 2.0 ** np.linspace(-1, 1, 41)


@dataclass(frozen=True)
class Term:
    """The product of the variables `factors`, divided by `half` plus the variable `saturating` if there is one."""

    factors: tuple[int, ...] = ()
    saturating: int | None = None
    half: float = 0.0

    @property
    def sources(self) -> set[int]:
        return {*self.factors, *([] if self.saturating is None else [self.saturating])}

    @property
    def cost(self) -> float:
        """In units of `PENALTY`. A non-linear term costs more than linear terms in the same sources."""
        return len(self.sources) + (len(self.factors) > 1 or self.saturating is not None)

    def at(self, points: Array) -> Array:
        product = points[:, list(self.factors)].prod(axis=1)
        return product if self.saturating is None else product / (self.half + points[:, self.saturating])

    def text(self, names: Sequence[str], half: str = "") -> str:
        """`half` is written in place of the half-saturation density."""
        product = "*".join(names[k] for k in self.factors) or "1"
        if self.saturating is None:
            return product
        return f"{product}/({half or f'{self.half:g}'}+{names[self.saturating]})"


@dataclass(frozen=True)
class Equation:
    target: str
    terms: tuple[Term, ...]
    coefficients: Array  # (estimate, lower, upper; term)
    explained: float  # the share of the variance in fitted growth, along the fitted trajectory


@dataclass(frozen=True)
class _Problem:
    points: Array  # (point, variable)
    rates: Array  # (point, 1 + draw): one target's growth, by the estimate and then by each draw
    supported: set[int]

    def solve(self, terms: Sequence[Term], rates: Array) -> tuple[Array, Array]:
        """For each column of `rates`: the coefficients, and the share of its variance that is left unexplained."""
        design = np.column_stack([term.at(self.points) for term in terms])
        sizes = np.maximum(np.abs(design).max(axis=0), 1e-300)
        coefficients = np.linalg.lstsq(design / sizes, rates)[0] / sizes[:, None]
        variance = rates.var(axis=0)
        left = np.mean((rates - design @ coefficients) ** 2, axis=0)
        return coefficients, left / np.where(variance > 1e-20 * np.mean(rates**2, axis=0), variance, np.inf)

    def score(self, terms: Sequence[Term]) -> float:
        return self.solve(terms, self.rates[:, :1])[1].item() + PENALTY * sum(term.cost for term in terms)

    def is_sure(self, old: Sequence[Term], terms: Sequence[Term], new: Term) -> bool:
        coefficients, left = self.solve(terms, self.rates)
        signs = np.sign(coefficients[terms.index(new)])
        agree = (signs == signs[0]) & (left <= self.solve(old, self.rates)[1])
        return bool(agree[1:].mean() >= SURE)

    def moves(self, terms: list[Term], candidates: list[Term]) -> Iterator[tuple[list[Term], Term | None]]:
        """Equations one step away, each with the term that it gains. Every supported source stays in."""
        fewer = [[term for term in terms if term != dropped] for dropped in terms[1:]]
        trials: list[tuple[list[Term], Term | None]] = [(each, None) for each in fewer]
        for new in candidates:
            if all(replace(term, half=new.half) != new for term in terms):
                trials.append(([*terms, new], new))
            if new not in terms:
                related = [each for each, old in zip(fewer, terms[1:], strict=True) if old.sources & new.sources]
                trials += [([*each, new], new) for each in related]
                # One non-linear term may do the work of several.
                trials.append(([terms[0], *(old for old in terms[1:] if not old.sources <= new.sources), new], new))
                trials.append(([terms[0], *(old for old in terms[1:] if not set(new.factors) & old.sources), new], new))
        return (trial for trial in trials if self.supported <= {k for term in trial[0] for k in term.sources})


@once_per_fit
def distil(fit: Fit) -> list[Equation]:
    """Least squares on the fitted growth along the fitted trajectory.

    Only supported sources get terms. The others are held at their means, or their part would pass to those terms.
    """
    links = interactions(fit)
    series = fit.series
    shape = (len(fit.series.targets), len(fit.series.variables))
    rows = np.unique(np.linspace(0, len(series.time) - 1, POINTS).astype(int))
    points = fit.path.mean[rows]
    central = fit.growth.central
    draws = fit.for_intervals.thinned(DRAWS)
    whole = central.rates(points).mean(axis=0)
    supported, shares = (links[name].to_numpy().reshape(shape) for name in ("supported", "contribution_share"))
    equations = []
    for i, target in enumerate(series.targets):
        alive = series.present[rows, i]
        held = np.where(supported[i], points, points[alive].mean(axis=0))
        estimate = of_target(central, i).rates(held).mean(axis=0, keepdims=True)
        rates = np.concatenate([estimate, of_target(draws, i).rates(held)])[:, :, 0].T
        used = alive & np.isfinite(rates).all(axis=1) & np.isfinite(whole[:, i])
        sources = sorted(np.flatnonzero(supported[i]).tolist(), key=lambda j: -shares[i, j])
        problem = _Problem(points[used], rates[used], set(sources))
        terms = _search(problem, _candidates(series, problem.points, sorted(sources[:MOST_NON_LINEAR])))
        coefficients = problem.solve(terms, problem.rates)[0]
        best = coefficients[:, 0]
        lower, upper = np.quantile(coefficients[:, 1:], INTERVAL, axis=1)
        ends = np.array([best, np.minimum(lower, best), np.maximum(upper, best)])
        errors = whole[used, i] - np.column_stack([term.at(problem.points) for term in terms]) @ best
        explained = 1 - np.mean(errors**2) / max(whole[used, i].var(), 1e-300) if len(terms) > 1 else 0.0
        equations.append(Equation(target, tuple(terms), ends, max(float(explained), 0.0)))
    return equations


def _candidates(series: Series, points: Array, sources: list[int]) -> list[Term]:
    """Linear and quadratic terms, and the gain and the loss of a type II functional response."""
    terms = [Term((j,)) for j in sources] + [Term(pair) for pair in combinations_with_replacement(sources, 2)]
    species = [j for j in sources if j < len(series.species) and points[:, j].max() > 0]
    for food in species:
        usual = np.median(points[points[:, food] > 0, food])
        terms += [Term((j,), food, _rounded(usual * half)) for j in species for half in HALF_SATURATIONS]
    return terms


def _rounded(value: float) -> float:
    return float(f"{value:.3g}")


def _search(problem: _Problem, candidates: list[Term]) -> list[Term]:
    """From a linear term for each supported link, take the best sure step until none is worth its cost."""
    terms = [Term(), *(Term((j,)) for j in sorted(problem.supported))]
    for _ in range(MOST_MOVES):
        current = problem.score(terms)
        # A non-linear term can often take over from a dropped term once its half-saturation density has moved.
        moves = [
            (trial if new else _tune_half_saturations(trial, problem.score), new)
            for trial, new in problem.moves(terms, candidates)
        ]
        scored = [(problem.score(trial), trial, new) for trial, new in moves]
        better = sorted((each for each in scored if each[0] < current - 1e-9), key=lambda each: each[0])
        step = next((trial for _, trial, new in better if new is None or problem.is_sure(terms, trial, new)), None)
        if step is None:
            break
        terms = _tune_half_saturations(step, problem.score)
    return sorted(terms, key=lambda term: (term.saturating is not None, len(term.factors), term.factors))


def _tune_half_saturations(terms: list[Term], score: Callable[[list[Term]], float]) -> list[Term]:
    for k in [k for k, term in enumerate(terms) if term.saturating is not None]:
        tried = [replace(terms[k], half=_rounded(terms[k].half * factor)) for factor in FINER]
        terms = min(([*terms[:k], term, *terms[k + 1 :]] for term in tried), key=score)
    return terms


@once_per_fit
def equation_table(fit: Fit) -> pd.DataFrame:
    series, equations = fit.series, distil(fit)
    rows = [
        (equation.target, term.text(series.variables), *equation.coefficients[:, k], equation.explained)
        for equation in equations
        for k, term in enumerate(equation.terms)
    ]
    return pd.DataFrame(rows, columns=["target", "term", "coefficient", "lower", "upper", "explained"])


def model_file(fit: Fit) -> str:
    """For the mechanistic method. Each coefficient and half-saturation density is a parameter that starts as here."""
    series = fit.series
    names = [quoted(name) for name in series.variables]
    tags = [re.sub(r"\W+", "_", name, flags=re.ASCII).strip("_")[:24] for name in series.variables]
    growth: list[str] = []
    parameters: dict[str, str] = {}

    def parameter(name: str, start: float, bound: str = "") -> str:
        while name in series.variables or name in parameters:
            name += "_"
        parameters[name] = f"{name} = {{ start = {float(f'{start:.4g}')}{bound} }}"
        return name

    for own, equation in zip(tags, distil(fit), strict=False):
        parts = [parameter(f"rate_{own}", equation.coefficients[0, 0])]
        for term, start in zip(equation.terms[1:], equation.coefficients[0, 1:], strict=True):
            link = f"{'_'.join(tags[k] for k in term.factors)}_on_{own}"
            factor = parameter(f"effect_{link}", start)
            half = "" if term.saturating is None else parameter(f"half_{link}", term.half, ", min = 0")
            parts.append(f"{factor} * {term.text(names, half)}")
        growth.append(" = ".join(json.dumps(each, ensure_ascii=False) for each in (equation.target, " + ".join(parts))))
    return "\n".join(["[growth]", *growth, "", "[parameters]", *parameters.values(), ""])
