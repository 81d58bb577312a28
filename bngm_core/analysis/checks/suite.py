"""Running the checks of a fit, singly or all in turn, and keeping their tables in the fit."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np
import pandas as pd

from bngm_core.analysis.checks import chance, compositions, opinions, power, robustness
from bngm_core.analysis.checks.refits import Links, checkable
from bngm_core.analysis.checks.skill import skill
from bngm_core.analysis.checks.studies import PLANS, Plan
from bngm_core.analysis.checks.verdicts import EVIDENCE, PAIR, verdicts
from bngm_core.data.fit import Fit
from bngm_core.data.series import Series
from bngm_core.methods.running import run_method
from bngm_core.runtime.errors import InputError
from bngm_core.runtime.work import Progress

MOST_VARIABLES = 50
PLANNED_REPEATS = 12  # for each plan of a whole check, which needs `detectable` more than the share found


@dataclass(frozen=True)
class Step:
    table: str  # which it adds
    label: str
    fits: float  # what it costs, in fits of the real data
    run: Callable[[Progress], object]


def keep(fit: Fit, **tables: pd.DataFrame) -> pd.DataFrame:
    """Store tables among the fit's checks, and return a copy of the first. Any verdicts are brought up to date."""
    merged = fit.checks | tables
    if "unchecked" in merged and not tables.keys().isdisjoint({"unchecked", *EVIDENCE}):
        merged["verdicts"] = verdicts(fit, merged)
    fit.checks.update(merged)  # in one step, since a page may read them while a job is at work
    return next(iter(tables.values())).copy()


def possible_plans(fit: Fit) -> tuple[Plan, ...]:
    """A discrete-time model cannot simulate denser sampling: it knows nothing of what happens between its steps."""
    return tuple(plan for plan in PLANS if plan != "denser" or not fit.growth.step)


def _require_checkable(fit: Fit) -> None:
    if (count := len(fit.series.measured)) > MOST_VARIABLES:
        raise InputError(f"{count} variables are too many to check. Select at most {MOST_VARIABLES}.", "species")


def run_chance(fit: Fit, repeats: int, progress: Progress) -> pd.DataFrame:
    _require_checkable(fit)
    table, counts = chance.chance(fit, repeats, progress)
    return keep(fit, chance=table, chance_links=counts)


def run_second_opinions(fit: Fit, progress: Progress) -> pd.DataFrame:
    _require_checkable(fit)
    found = opinions.second_opinions(fit.series, fit.seed, progress)
    return keep(fit, second_opinions=found.tests, ccm_convergence=found.convergence, ccm_lags=found.lags)


def run_robustness(fit: Fit, progress: Progress) -> pd.DataFrame:
    _require_checkable(fit)
    return keep(fit, robustness=robustness.robustness(fit, progress))


def run_imposed_signs(fit: Fit, progress: Progress) -> pd.DataFrame:
    return keep(fit, imposed_signs=robustness.imposed_signs(fit, progress))


def run_power(fit: Fit, samples: Sequence[int] | None, plan: Plan, repeats: int, progress: Progress) -> pd.DataFrame:
    """Each study is added to those kept, in place of an earlier one of its plan and size."""
    _require_checkable(fit)
    now = int(fit.series.sampled.sum())
    table = power.power(fit, [now, 2 * now] if samples is None else samples, plan, repeats, progress)
    together = pd.concat([fit.checks.get("power"), table])
    keep(fit, power=together.drop_duplicates([*PAIR, "samples", "plan"], keep="last", ignore_index=True))
    return table


def run_forecast_skill(
    fit: Fit, origins: int, horizon: int, progress: Progress, rivals: Sequence[str] = ()
) -> pd.DataFrame:
    return keep(fit, forecast_skill=skill(fit, partial(_fit_afresh, fit), origins, horizon, progress, rivals))


def run_composition_skill(fit: Fit, progress: Progress) -> pd.DataFrame:
    return keep(fit, composition_skill=compositions.composition_skill(fit, partial(_fit_afresh, fit), progress))


def _fit_afresh(fit: Fit, part: Series, progress: Progress) -> Fit:
    """From nothing: a start from the whole fit would know what was held out."""
    options = dict(fit.options)
    if any(note.code == "laboratory" for note in fit.notes):  # fewer runs may not look like a laboratory's
        options["setting"] = "laboratory"
    return run_method(part, fit.method, fit.seed, options, progress)


def remaining_steps(fit: Fit) -> list[Step]:
    """What a whole check has still to do, the quickest answers first."""
    links = Links.of(fit)
    tested, steps = checkable(fit.series, links), []
    if fit.options.get("signs") and "imposed_signs" not in fit.checks:
        steps.append(Step("imposed_signs", "Freeing the imposed signs", 1, partial(run_imposed_signs, fit)))
    if not tested.any():
        return steps
    refits = 2 + min(len(fit.series.runs), robustness.MOST_SITES) + (tested & links.supported).any(axis=1).sum()
    usual = [Step("second_opinions", "Second opinions", 1, partial(run_second_opinions, fit))]
    if folds := len(compositions.folds(fit.series)):
        usual.append(Step("composition_skill", "Holding out mixtures", 2 * folds, partial(run_composition_skill, fit)))
    if (tested & links.supported).any():  # otherwise there is nothing that chance could explain
        usual += [
            Step("robustness", "Leaving out parts of the data", refits, partial(run_robustness, fit)),
            Step("chance", "Fitting surrogates", chance.REPEATS, partial(run_chance, fit, chance.REPEATS)),
        ]
    return [*steps, *(step for step in usual if step.table not in fit.checks), *_power_steps(fit)]


def _power_steps(fit: Fit) -> list[Step]:
    """The study as it was, and twice as large in each way."""
    if fit.noise is None:
        return []
    now = int(fit.series.sampled.sum())
    studies: list[tuple[Plan, int]] = [("longer", now), *((plan, 2 * now) for plan in possible_plans(fit))]
    kept = fit.checks.get("power")
    done = set() if kept is None else set(zip(kept["plan"], kept["samples"], strict=True))
    steps = []
    for plan, size in studies:
        if power.LEAST_SAMPLES <= size <= power.MOST_SAMPLES and (plan, size) not in done:
            run = partial(run_power, fit, [size], plan, PLANNED_REPEATS)
            steps.append(Step("power", "Simulating studies", PLANNED_REPEATS * size / now, run))
    return steps


def run_all(fit: Fit, progress: Progress) -> pd.DataFrame:
    """The verdicts. A step that cannot be done leaves its reason in the table `unchecked`, and the others go on."""
    _require_checkable(fit)
    steps, failures = remaining_steps(fit), []
    edges = np.append(0, np.cumsum([step.fits for step in steps]))
    for step, start, end in zip(steps, edges[:-1], edges[1:], strict=True):
        try:
            step.run(progress.part(start / edges[-1], end / edges[-1], step.label))
        except InputError as error:
            failures.append((step.table, str(error)))
    keep(fit, unchecked=pd.DataFrame(list(dict.fromkeys(failures)), columns=["check", "reason"]))
    return fit.table("verdicts")
