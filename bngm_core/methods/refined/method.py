"""The refined method: a state-space model of the raw observations, in which other causes compete with the links."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from bngm_core.errors import InputError, Note, NotRefined, counted, listing, shown
from bngm_core.methods.bngm.options import BngmOptions
from bngm_core.methods.refined.absences import with_absences, without_missed_surveys
from bngm_core.methods.refined.candidates import Outcome, compete
from bngm_core.methods.refined.causes import CAUSES
from bngm_core.methods.refined.contest import Contest, Form, form_of
from bngm_core.methods.refined.ensemble import draw_ensemble, fitted_noise, fitted_path, noise_table
from bngm_core.methods.refined.found import causes_found
from bngm_core.methods.refined.grid import has_generations
from bngm_core.methods.refined.observations.reads import is_relative
from bngm_core.methods.refined.outliers import reported
from bngm_core.methods.refined.programs import growth_functions, whole_system
from bngm_core.methods.refined.samples import take_samples
from bngm_core.methods.refined.support import evidence
from bngm_core.model.fit import Fit
from bngm_core.model.options import AUTOMATIC, option, without_warning
from bngm_core.model.signs import SignOptions
from bngm_core.numerics.work import Progress
from bngm_core.series.series import Series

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
LOGARITHMIC = Note(
    "read",
    "Growth follows the logs of the densities better than the densities, so effects weaken as a source grows.",
    "logarithmic",
)
BOTH_SCALES = Note(
    "read",
    "Growth follows the densities and their logs about as well. Both were fitted, and a link must hold in both.",
    "both_scales",
)
UNCONFIRMED = Note(
    "warning",
    "Data like these can fit rival networks, and a second search did not come near the first, so it could not confirm "
    "the links. They can change with small changes in the data. Check them before you publish.",
    "one_search",
)
STRAIGHT = Note(
    "read",
    "With so many species that swing so widely, the samples are too few to show curved effects between them. Those "
    "were fitted as straight lines.",
    "straight_links",
)
SIMPLIFIED = Note(
    "warning",
    "The model with curved effects did not settle, so each effect was fitted as a straight line. The other causes and "
    "the rule of support are as usual.",
    "simplified",
)


@dataclass(frozen=True)
class RefinedOptions(BngmOptions, SignOptions):
    """BNGM's options shape only the first, quick result. The refinement sets its own priors from the evidence."""

    keep_outliers: bool = option(
        False, "Keep outliers", "Fit every value. Otherwise single values far from what the rest predict are set aside."
    )
    allow: str | Sequence[str] = option(
        AUTOMATIC, "Other causes",
        "The explanations that compete with the links. By default, all that the data can show.", several=tuple(CAUSES),
    )  # fmt: skip
    dynamics: str = option(
        AUTOMATIC, "Dynamics",
        "Whether growth is continuous, or steps from one sample to the next. By default, whichever fits better.",
        among=(AUTOMATIC, "continuous", "generations"),
    )  # fmt: skip


def _forms(series: Series, dynamics: str) -> list[Form]:
    even = has_generations(series)
    if dynamics == "generations" and not even:
        raise InputError(
            "Generations need samples that are whole steps apart, and these are uneven. Leave the dynamics automatic, "
            "or give the number of the generation as the time.", "dynamics",
        )  # fmt: skip
    maps = [False, True][: 1 + even] if dynamics == AUTOMATIC else [dynamics == "generations"]
    return [Form(each, logarithmic) for each in maps for logarithmic in (False, True)]


def too_large(series: Series) -> bool:
    return len(series.targets) ** 2 * max(series.sampled.sum(), 300) > MOST_CELLS


def refine(series: Series, options: RefinedOptions, seed: int, progress: Progress, like: Fit | None = None) -> Fit:
    """With `like`, a fit to similar data, the form of growth is taken from it and not chosen anew."""
    series, missed = (series, []) if options.keep_outliers else without_missed_surveys(series)
    series, absences = with_absences(series)
    signs = options.sign_matrix(series)[:, :-1]
    if too_large(series):
        raise NotRefined(f"{len(series.targets):,} species by {len(series.time):,} times are more than it can hold")
    forms, whole = _forms(series, options.dynamics), take_samples(series)
    if like and "form" in like.extras:
        forms = [form for form in forms if form == tuple(like.extras["form"])] or forms
    allowed = [name for name in CAUSES if options.allow == AUTOMATIC or name in options.allow]
    outcome = compete(Contest(whole, signs, forms, allowed), not options.keep_outliers, progress.part(0, 0.95))

    rng, path = np.random.default_rng([seed, 5]), fitted_path(outcome.candidates)
    try:
        ensemble = draw_ensemble(outcome.candidates, signs, path.mean, rng)
        growth, wide = growth_functions(ensemble)
        columns, warnings = evidence(ensemble.posteriors, growth.central, growth.of(wide), outcome.disputed)
    except np.linalg.LinAlgError:
        raise NotRefined("its uncertainty could not be computed") from None
    hidden, passing = whole_system(ensemble, rng)
    noise, (tables, found) = fitted_noise(ensemble, passing, hidden.ends), causes_found(ensemble, outcome.causes)
    form = form_of(outcome.candidates[0].estimate)
    notes = (
        *missed,
        *absences,
        *[RELATIVE] * is_relative(series),
        *[GENERATIONS] * form.generations,
        *([BOTH_SCALES] if len(ensemble.shapes) > 1 else [LOGARITHMIC] * form.logarithmic),
        *[STRAIGHT] * whole.too_few_for_curves,
        *found,
        *_entangled(outcome),
        *[UNCONFIRMED] * (whole.rugged and outcome.searches == 1),
        *_shortfalls(outcome, options),
        *warnings,
    )
    tables = {"noise": noise_table(ensemble, noise), **tables}
    series = without_warning(series, "shared_season") if "season" in outcome.causes else series
    series = without_warning(series, "no_total")  # RELATIVE stands in for it
    extras = {"form": np.array(form), "searches": np.array(outcome.searches)}
    fit = Fit(series, growth, path, columns, tables, notes, wide, noise, extras, hidden=hidden)
    return reported(fit, ensemble.model.samples, whole)


def _entangled(outcome: Outcome) -> list[Note]:
    if not outcome.entangled:
        return []
    fields = {"sources": list(outcome.entangled), "freed": outcome.freed}
    text = f"Other variables move almost in step with {listing(outcome.entangled)}, "
    if outcome.freed:
        text += "so these effects are hard to separate. The intervals allow for that."
        return [Note("read", text, "entangled", fields)]
    text += "and a fit that allows for this did not settle. Those effects may be far less sure than they look."
    return [Note("warning", text, "entangled", fields)]


def _shortfalls(outcome: Outcome, options: RefinedOptions) -> list[Note]:
    notes = [SIMPLIFIED] * outcome.simplified
    if count := int(outcome.disputed.sum()):
        text = (
            "Rival networks fit these data about as well: two searches disagree on "
            f"{counted(count, 'link')}. Only links on which they agree are supported, and even those can "
            "change with small changes in the data. Check them before you publish."
        )
        notes.append(Note("warning", text, "rival_networks", {"count": count}))
    for name in outcome.unsettled:
        text = (
            f"The fit with the cause {shown(name)} did not settle, so that cause is not ruled out and could be behind "
            "some of the links. Check them before you publish."
        )
        notes.append(Note("warning", text, "cause_unsettled", {"cause": name}))
    for name in () if options.allow == AUTOMATIC else options.allow:
        if name not in outcome.causes:
            text = f"The cause {shown(name)} was not fitted. It needs {CAUSES[name].needs}."
            notes.append(Note("warning", text, "cause_not_fitted", {"cause": name}))
    return notes
