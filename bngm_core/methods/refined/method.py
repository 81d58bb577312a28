"""The refined method: one refinement from BNGM's interpolation, confirmed by another from the observations.

With many species and few samples the likelihood has several peaks of like height, each with its own links.
"""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from bngm_core.analysis.effects import mean_effects
from bngm_core.errors import Note, NotRefined, counted, listing, shown
from bngm_core.methods.bngm.options import BngmOptions
from bngm_core.methods.refined.grid import Grid, make_grid
from bngm_core.methods.refined.outliers import Screen
from bngm_core.methods.refined.stages import refine_from
from bngm_core.model.fit import Fit
from bngm_core.model.options import option
from bngm_core.model.signs import SignOptions
from bngm_core.numerics.arrays import Array
from bngm_core.numerics.work import Progress

MOST_LINKS = 2000
ONE_START = Note(
    "warning",
    "The refinement settled from only one of its two starts, so its links could not be confirmed. Fewer variables may "
    "help.",
)


@dataclass(frozen=True)
class RefinedOptions(BngmOptions, SignOptions):
    """BNGM's options shape the start alone. The refinement sets its own priors from the evidence."""

    keep_outliers: bool = option(
        False, "Keep outliers", "Fit every value. Otherwise single values far from what the rest predict are set aside."
    )


def refine(start: Fit, options: RefinedOptions, seed: int, progress: Progress) -> Fit:
    series, signs = start.series, options.sign_matrix(start.series)[:, :-1]
    if signs.size > MOST_LINKS:
        raise NotRefined(f"{signs.size:,} possible links are more than the {MOST_LINKS:,} that it can hold")
    grid = make_grid(series, 4 if len(signs) < 6 else 2)
    screen, paths = Screen(grid, not options.keep_outliers), [grid.from_rows(start.path.mean), _observed_path(grid)]

    def attempt(task: tuple[Array, Progress]) -> Fit | NotRefined:
        try:
            return refine_from(task[0], screen, signs, seed, task[1])
        except NotRefined as cause:
            return cause

    # Small fits spend their time in Python, where two threads only hinder each other.
    if len(signs) < 6:
        parts = [progress.part(0, 0.5, "Refining"), progress.part(0.5, 1, "Confirming from a second start")]
        outcomes = list(map(attempt, zip(paths, parts, strict=True)))
    else:
        parts = [progress.part(0, 0.95, "Refining from two starts"), progress.silent()]
        outcomes = progress.silent().map(attempt, list(zip(paths, parts, strict=True)))
    if not (fits := [each for each in outcomes if isinstance(each, Fit)]):
        raise NotRefined(str(outcomes[0]))
    return confirmed(*fits) if fits[1:] else replace(fits[0], notes=(*fits[0].notes, ONE_START))


def _observed_path(grid: Grid) -> Array:
    """The observations joined by straight lines and lightly smoothed, which owes nothing to BNGM or the seed."""

    def smoothed(logs: pd.Series) -> pd.Series:
        joined = logs.interpolate(limit_direction="both")
        return (2 * joined + joined.shift(1).fillna(joined) + joined.shift(-1).fillna(joined)) / 4

    series = grid.series
    return grid.from_rows(
        series.from_log(pd.DataFrame(series.logged).groupby(series.run).transform(smoothed).to_numpy())
    )


def _signs(fit: Fit) -> Array:
    return np.sign(mean_effects(fit.series, fit.growth.central, fit.path.mean)[0])


def confirmed(first: Fit, second: Fit) -> Fit:
    """The first fit's estimates, with only as much certainty as both fits have."""
    one, other = first.evidence, second.evidence
    same_sign = _signs(first) == _signs(second)
    supported = one["supported"] & other["supported"] & same_sign
    theirs = np.where(same_sign, other["sign_probability"], 1 - other["sign_probability"])
    evidence = {
        **one,
        "lower": np.minimum(one["lower"], other["lower"]),
        "upper": np.maximum(one["upper"], other["upper"]),
        "supported": supported,
        "sign_probability": np.minimum(one["sign_probability"], theirs),
        "varies": one["varies"] & other["varies"],
    }
    between = ~np.eye(*supported.shape, dtype=np.bool_)
    contested, names = (
        np.argwhere((one["supported"] | other["supported"]) & ~supported & between),
        first.series.variables,
    )
    if not len(contested):
        return replace(first, evidence=evidence)
    links = listing([f"{shown(names[j])} on {shown(names[i])}" for i, j in contested], 5, quote=False)
    text = f"The refinement's two starts disagree on {counted(len(contested), 'effect')}, left unsupported: {links}."
    # A link at the threshold may fall either way. Many that do are a sign of rival explanations.
    if rivals := len(contested) > max(2, (supported & between).sum() / 4):
        text += " Different networks explain these data about equally well. Fewer variables may help."
    return replace(first, evidence=evidence, notes=(*first.notes, Note("warning" if rivals else "read", text)))
