"""The checks of one fit, and the tables that they have given so far."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
import pandas as pd

from bngm_core.analysis.checks import chance, opinions, power, robustness
from bngm_core.analysis.checks.refits import Links, checkable
from bngm_core.analysis.checks.studies import PLANS, Plan
from bngm_core.analysis.checks.verdicts import EVIDENCE, PAIR, verdicts
from bngm_core.data.fit import Fit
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


@dataclass
class Checks:
    """A check replaces `tables` and never changes it, so a page can read them while a job is at work."""

    fit: Fit
    tables: dict[str, pd.DataFrame] = field(default_factory=dict)

    def keep(self, **tables: pd.DataFrame) -> pd.DataFrame:
        """Returns a copy of the first. Once there are verdicts, they follow every check that is run again."""
        merged = self.tables | tables
        if "unchecked" in merged and not tables.keys().isdisjoint({"unchecked", *EVIDENCE}):
            merged["verdicts"] = verdicts(self.fit, merged)
        self.tables = merged
        return next(iter(tables.values())).copy()

    @cached_property
    def _links(self) -> Links:
        return Links.of(self.fit)

    @property
    def plans(self) -> tuple[Plan, ...]:
        """A map knows nothing of what happens between its steps."""
        return tuple(plan for plan in PLANS if plan != "denser" or not self.fit.growth.step)

    def _within_limits(self) -> Fit:
        if (count := len(self.fit.series.measured)) > MOST_VARIABLES:
            raise InputError(f"{count} variables are too many to check. Select at most {MOST_VARIABLES}.", "species")
        return self.fit

    def chance(self, repeats: int, progress: Progress) -> pd.DataFrame:
        table, counts = chance.chance(self._within_limits(), repeats, progress)
        return self.keep(chance=table, chance_links=counts)

    def second_opinions(self, progress: Progress) -> pd.DataFrame:
        found = opinions.second_opinions(self._within_limits().series, self.fit.seed, progress)
        return self.keep(second_opinions=found.tests, ccm_convergence=found.convergence, ccm_lags=found.lags)

    def robustness(self, progress: Progress) -> pd.DataFrame:
        return self.keep(robustness=robustness.robustness(self._within_limits(), progress))

    def imposed_signs(self, progress: Progress) -> pd.DataFrame:
        return self.keep(imposed_signs=robustness.imposed_signs(self.fit, progress))

    def power(self, samples: Sequence[int] | None, plan: Plan, repeats: int, progress: Progress) -> pd.DataFrame:
        """Each study is added to those kept, in place of an earlier one of its plan and size."""
        now = int(self.fit.series.sampled.sum())
        sizes = [now, 2 * now] if samples is None else samples
        table = power.power(self._within_limits(), sizes, plan, repeats, progress)
        together = pd.concat([*([self.tables["power"]] if "power" in self.tables else []), table])
        self.keep(power=together.drop_duplicates([*PAIR, "samples", "plan"], keep="last", ignore_index=True))
        return table

    def steps(self) -> list[Step]:
        """What a whole check has still to do, the quickest answers first."""
        fit, links = self.fit, self._links
        tested, steps = checkable(fit.series, links), []
        if fit.options.get("signs") and "imposed_signs" not in self.tables:
            steps.append(Step("imposed_signs", "Freeing the imposed signs", 1, self.imposed_signs))
        if not tested.any():
            return steps
        refits = 2 + min(len(fit.series.runs), robustness.MOST_SITES) + (tested & links.supported).any(axis=1).sum()
        usual = [Step("second_opinions", "Second opinions", 1, self.second_opinions)]
        if (tested & links.supported).any():  # otherwise there is nothing that chance could explain
            usual += [
                Step("robustness", "Leaving out parts of the data", refits, self.robustness),
                Step("chance", "Fitting surrogates", chance.REPEATS, lambda part: self.chance(chance.REPEATS, part)),
            ]
        return [*steps, *(step for step in usual if step.table not in self.tables), *self._power_steps()]

    def _power_steps(self) -> list[Step]:
        """The study as it was, and twice as large in each way."""
        now = int(self.fit.series.sampled.sum())
        studies: list[tuple[Plan, int]] = [("longer", now), *((plan, 2 * now) for plan in self.plans)]
        kept = self.tables.get("power")
        done = set() if kept is None else set(zip(kept["plan"], kept["samples"], strict=True))

        def step(plan: Plan, size: int) -> Step:
            cost = PLANNED_REPEATS * size / now
            return Step("power", "Simulating studies", cost, lambda at: self.power([size], plan, PLANNED_REPEATS, at))

        return [
            step(plan, size)
            for plan, size in studies
            if power.can_simulate(self.fit)
            and power.LEAST_SAMPLES <= size <= power.MOST_SAMPLES
            and (plan, size) not in done
        ]

    def run_all(self, progress: Progress) -> pd.DataFrame:
        """The verdicts. A step that cannot be done leaves its reason in the table `unchecked`, and the others go on."""
        self._within_limits()
        steps, failures = self.steps(), []
        edges = np.append(0, np.cumsum([step.fits for step in steps]))
        for step, start, end in zip(steps, edges[:-1], edges[1:], strict=True):
            try:
                step.run(progress.part(start / edges[-1], end / edges[-1], step.label))
            except InputError as error:
                failures.append((step.table, str(error)))
        self.keep(unchecked=pd.DataFrame(list(dict.fromkeys(failures)), columns=["check", "reason"]))
        return self.tables["verdicts"].copy()
