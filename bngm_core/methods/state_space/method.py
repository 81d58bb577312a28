"""The method "refined": a state-space model of the raw observations, in which confounders compete with the links."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import date

import numpy as np
import pandas as pd

from bngm_core.data.fit import Fit
from bngm_core.data.growth import share_columns
from bngm_core.data.series import Series
from bngm_core.methods.bngm.method import BngmOptions
from bngm_core.methods.options import AUTOMATIC, option, without_warning
from bngm_core.methods.signs import SignOptions
from bngm_core.methods.state_space.absences import with_absences, without_missed_surveys
from bngm_core.methods.state_space.attribution import attribute
from bngm_core.methods.state_space.basis import make_basis
from bngm_core.methods.state_space.changes import Moderator, change_part, with_moderator
from bngm_core.methods.state_space.confounders import CONFOUNDERS
from bngm_core.methods.state_space.copies import find_copies
from bngm_core.methods.state_space.delays import MOST_LAGS, USUAL_LAGS, delay_part, longest_lags
from bngm_core.methods.state_space.draws import DRAWS, fitted_noise, noise_table, survey_table, take_draws
from bngm_core.methods.state_space.experiments import contrasts
from bngm_core.methods.state_space.fitting import fit_models, log_evidence
from bngm_core.methods.state_space.grid import has_generations, make_grid
from bngm_core.methods.state_space.growth_terms import growth_part
from bngm_core.methods.state_space.model import Model
from bngm_core.methods.state_space.noises import noise_part
from bngm_core.methods.state_space.observations.reads import is_relative
from bngm_core.methods.state_space.outliers import outlier_report
from bngm_core.methods.state_space.programs import growth_functions, whole_system
from bngm_core.methods.state_space.residuals import held_out, innovations
from bngm_core.methods.state_space.samples import Samples, take_samples
from bngm_core.methods.state_space.support import judge
from bngm_core.methods.state_space.surveys import survey_part
from bngm_core.methods.state_space.verdicts import (
    change_table,
    lag_table,
    mean_lag,
    series_columns,
    with_experiments,
    with_rivals,
)
from bngm_core.numerics.arrays import Array
from bngm_core.runtime.errors import InputError, Note, NotFitted, shown
from bngm_core.runtime.work import Progress

# Of targets squared times samples, counted as 300 at least. The filter then fills about 1.3 GB.
MOST_CELLS = 20_000_000
RELATIVE = Note(
    "warning",
    "The reads come with no total, so only relative growth can be known: an effect says how a taxon fares against "
    "the others. One that acts on all taxa alike cannot be seen. Give the total, such as qPCR, if it was measured.",
    "relative_growth",
)
GENERATIONS = Note(
    "read",
    "Growth was fitted from one generation to the next, and not as a continuous flow. Equilibria, stability and "
    "forecasts follow those steps.",
    "generations",
)
# Sites and hosts lack a rare species by chance. Cultures hold at most this share of the species, on average.
FULLEST_CULTURES = 0.75
UNCONVERGED = Note(
    "warning",
    "The fit did not converge, so the series supports no link, and its estimates should not be used. Fewer variables "
    "or fewer confounders may help.",
    "unconverged",
)
MIXTURES_ONLY = Note(
    "warning",
    "No species was grown alone, so a rise or a collapse that a whole culture shares can pass for links. In the "
    "mixtures of four published studies, 3 of the 26 links that were supported and known to be real had the wrong "
    "sign. Add cultures without each source before you publish.",
    "mixtures_only",
)
LABORATORY = Note(
    "read",
    "The runs hold different species, so they were taken as cultures under steady conditions, and what differs between "
    "them is put down to the species. If they are sites or plots outdoors, choose the setting 'field'.",
    "laboratory",
)


@dataclass(frozen=True)
class StateSpaceOptions(BngmOptions, SignOptions):
    """BNGM's options shape only the first, quick result. The state-space model learns its own priors."""

    keep_outliers: bool = option(
        False,
        "Keep outliers",
        "Give every value full weight. Otherwise one far from what the rest predict gets little.",
    )
    allow: str | Sequence[str] = option(
        AUTOMATIC, "Confounders",
        "The explanations that compete with the links. By default, all that the data can show.",
        several=tuple(CONFOUNDERS),
    )  # fmt: skip
    dynamics: str = option(
        AUTOMATIC, "Dynamics",
        "Whether growth is continuous, or steps from one sample to the next. By default, whichever fits better.",
        among=(AUTOMATIC, "continuous", "generations"),
    )  # fmt: skip
    setting: str = option(
        AUTOMATIC, "Setting",
        "In a laboratory, conditions are held steady and runs differ by design. By default, runs that hold different "
        "species for less than a year are taken as a laboratory's.",
        among=(AUTOMATIC, "field", "laboratory"),
    )  # fmt: skip
    lags: int | Mapping[str, int] = option(
        USUAL_LAGS, "Longest delay",
        "In usual gaps between samples: a number for all drivers, or one for each source, species included.",
        within=(0, MOST_LAGS),
    )  # fmt: skip
    vary_by: str | float | None = option(
        None, "Let the links vary by",
        "A time, for before and after; a driver; or a column that is constant in each run.",
    )  # fmt: skip

    def __post_init__(self) -> None:
        super().__post_init__()
        if isinstance(self.vary_by, date | np.generic):  # the options are saved as JSON
            plain = self.vary_by.item() if isinstance(self.vary_by, np.number) else str(self.vary_by)
            object.__setattr__(self, "vary_by", plain)

    def with_inputs(self, series: Series) -> Series:
        return with_moderator(super().with_inputs(series), self.vary_by)[0]


def _in_generations(samples: Samples, dynamics: str) -> list[bool]:
    """For each model that is fitted, whether it is a map."""
    even = has_generations(samples)
    if dynamics == "generations" and not even:
        raise InputError(
            "Generations need samples that are whole steps apart, and these are uneven. Leave the dynamics automatic, "
            "or give the number of the generation as the time.", "dynamics",
        )  # fmt: skip
    if dynamics != AUTOMATIC:
        return [dynamics == "generations"]
    return [False, True] if even else [False]


def looks_like_cultures(series: Series) -> bool:
    """Whether runs hold different subsets of the species, as if by design, and none is known to last for a year."""
    members = np.array([series.present[rows, : len(series.species)].max(axis=0) for rows in series.runs])
    if not members.size or members.mean() > FULLEST_CULTURES:
        return False
    return bool(max(np.ptp(series.time[rows]) for rows in series.runs) < (series.clock.year or np.inf))


def _models(
    samples: Samples,
    options: StateSpaceOptions,
    signs: Array,
    laboratory: bool,
    maps: list[bool],
    moderator: Moderator | None,
) -> list[Model]:
    basis = make_basis(samples)
    common = [growth_part(samples, signs, laboratory), noise_part(samples, basis, laboratory, options.keep_outliers)]
    if options.allow == AUTOMATIC:
        allowed = [each for each in CONFOUNDERS.values() if each.in_laboratory or not laboratory]
    else:
        allowed = [CONFOUNDERS[name] for name in options.allow]
    given = [survey_part(samples), change_part(samples, signs, moderator) if moderator else None]
    # A step at a known time has no delay, though a driver by which the links vary may.
    made = moderator.name if moderator and moderator.name != options.vary_by else None
    lags, models = longest_lags(samples.series, options.lags, made), []
    for grid in (make_grid(samples, generations, laboratory) for generations in maps):
        parts = [*given, delay_part(grid, basis, signs, lags), *(each.part(grid) for each in allowed)]
        models.append(Model(grid, basis, [*common, *filter(None, parts)]))
    return models


def fit_state_space(
    series: Series, options: StateSpaceOptions, seed: int, progress: Progress, like: Fit | None = None
) -> Fit:
    """Fit growth as a flow and as a map, and report the likelier.

    With `like`, a fit to similar data, only its kind of growth is fitted, and only its estimate and links are given.
    """
    if len(series.targets) ** 2 * max(series.sampled.sum(), 300) > MOST_CELLS:
        raise NotFitted(f"{len(series.targets):,} species by {len(series.time):,} times are more than it can hold")
    inferred = options.setting == AUTOMATIC and looks_like_cultures(series)
    laboratory = inferred or options.setting == "laboratory"
    shown_by_cultures = contrasts(series, by_design=not inferred) if laboratory and not like else None
    series, missed = (series, []) if options.keep_outliers or laboratory else without_missed_surveys(series)
    series, absences = with_absences(series)
    (copies, counted_twice), samples = find_copies(series), take_samples(series)
    maps = _in_generations(samples, options.dynamics)
    if like and bool(like.growth.step) in maps:
        maps = [bool(like.growth.step)]
    given = options.sign_matrix(series)[:, :-1]
    signs, moderator = np.where(copies, 0.0, given), with_moderator(series, options.vary_by)[1]
    try:
        models = _models(samples, options, signs, laboratory, maps, moderator)
        posterior, without = fit_models(models, not like, progress.part(0, 0.95, "Fitting the state-space model"))
        judged, rng = judge(posterior, signs, moderator), np.random.default_rng([seed, 5])
        draws = take_draws(posterior, 2 if like else DRAWS, rng, judged.signed)
    except np.linalg.LinAlgError:
        raise NotFitted("its uncertainty could not be computed") from None
    columns, warnings = series_columns(series, judged, signs)
    columns |= {"imposed": ~np.isnan(given), "lag": mean_lag(judged, samples.step)}
    squares = judged.measures.squared_contributions(np.vstack([draws.centre, draws.weights]))
    columns |= share_columns(squares[0], squares[1:])
    growth, rounds = growth_functions(draws), posterior.ascent.objective
    tables = {"convergence": pd.DataFrame({"round": range(len(rounds)), "objective": rounds})}
    if like:
        return Fit(series, growth, posterior.path, columns, tables)

    causes, found = attribute(draws)
    partnered = [name for note in found if note.fields["cause"] == "partners" for name in note.fields["targets"]]
    hidden, transient = whole_system(draws, np.isin(series.targets, partnered), rng)
    noise = fitted_noise(draws, transient, hidden.ends)
    if without and posterior.converged:
        columns = with_rivals(columns, judge(without, signs), causes["causes"])
    if shown_by_cultures is not None:
        columns, conflicts = with_experiments(series, columns, shown_by_cultures)
        warnings += conflicts
    outliers, outlying = outlier_report(posterior)
    tables = {"noise": noise_table(draws, noise), **causes, "outliers": outliers, **tables}
    tables |= {"lags": lag_table(series, judged, samples.step)} if judged.by_lag else {}
    tables |= {"changes": change_table(series, judged.changes)} if judged.changes else {}
    tables |= {"surveys": survey_table(draws)} if posterior.model.surveys else {}

    fitted = {part.name for part in posterior.model.parts}
    members = [
        samples.present[series.run[samples.rows] == run, : len(series.species)] for run in range(len(series.runs))
    ]
    conditional = [
        (UNCONVERGED, not posterior.converged),
        (LABORATORY, inferred),
        (RELATIVE, is_relative(series)),
        (GENERATIONS, growth.step),
        (MIXTURES_ONLY, laboratory and min(each.any(axis=0).sum() for each in members) > 1),
    ]
    notes = [note for note, holds in conditional if holds] + ([moderator.note()] if moderator else [])
    notes += [*counted_twice, *missed, *absences, *found, *_not_fitted(options, fitted), *warnings, *outlying]
    series = without_warning(series, "shared_season") if "season" in fitted else series
    series = without_warning(series, "no_total")  # RELATIVE stands in for it
    # Imposing a sign halves the prior, and keeps the share of the posterior that has that sign.
    of_signs = np.log(2 * np.maximum(judged.sign_probability[np.abs(signs) == 1], 1e-300)).sum()
    extras = {
        "innovations": innovations(posterior, rng),
        "held_out": held_out(posterior),
        "log_evidence": np.array(log_evidence(posterior.model, posterior.ascent) + of_signs),
        "standardised_draws": (draws.weights @ judged.of_slope.T).reshape(DRAWS, *signs.shape),
    }
    return Fit(series, growth, posterior.path, columns, tables, tuple(notes), None, noise, extras, hidden=hidden)


def _not_fitted(options: StateSpaceOptions, fitted: set[str]) -> list[Note]:
    notes = []
    for name in () if options.allow == AUTOMATIC else options.allow:
        if name not in fitted:
            text = f"The cause {shown(name)} was not fitted. It needs {CONFOUNDERS[name].needs}."
            notes.append(Note("warning", text, "cause_not_fitted", {"cause": name}))
    return notes
