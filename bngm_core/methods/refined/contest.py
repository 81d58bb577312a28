"""The models that compete on one set of samples: forms of growth, curved terms, and causes with hidden states."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from itertools import combinations
from typing import NamedTuple

import numpy as np

from bngm_core.errors import NotRefined
from bngm_core.methods.refined.causes import CAUSES
from bngm_core.methods.refined.grid import Grid, make_grid
from bngm_core.methods.refined.growth_terms import curved_part, noise_part, straight_part
from bngm_core.methods.refined.model import Model
from bngm_core.methods.refined.parts import Group, Part
from bngm_core.methods.refined.samples import Samples
from bngm_core.methods.refined.search import Estimate, search
from bngm_core.methods.refined.shapes import Shapes, make_shapes
from bngm_core.numerics.arrays import Array
from bngm_core.numerics.work import Progress

# The log odds against a map, and against logs, before the data: where the data cannot tell, the usual model stands.
MAP_ODDS, LOG_ODDS = 3.0, 1.0
# A fit is given up once it cannot come within this much log evidence of the best.
HOPELESS = 10.0
STRAIGHT_ROUNDS, MOST_ROUNDS = 12, 30
# From this many targets, a fit spends its time in compiled code, and threads help.
THREADED = 5


class Form(NamedTuple):
    generations: bool
    logarithmic: bool


def form_of(estimate: Estimate) -> Form:
    return Form(estimate.model.grid.generations, estimate.model.shapes.logarithmic)


def _merit(estimate: Estimate | None) -> float:
    if estimate is None:
        return -np.inf
    form = form_of(estimate)
    return estimate.log_evidence - MAP_ODDS * form.generations - LOG_ODDS * form.logarithmic


def _tried(task: Callable[[], Estimate]) -> Estimate | None:
    try:
        with np.errstate(all="ignore"):
            return task()
    except np.linalg.LinAlgError:
        return None


@dataclass(frozen=True, eq=False)
class Contest:
    samples: Samples
    signs: Array  # (target, source)
    forms: Sequence[Form]
    allowed: Sequence[str]

    @cached_property
    def _grids(self) -> dict[bool, Grid]:
        substeps = 4 if self.samples.size < 6 else 2 if self.samples.size < 20 else 1
        return {each: make_grid(self.samples, each, substeps) for each in {form.generations for form in self.forms}}

    @cached_property
    def _shapes(self) -> dict[bool, Shapes]:
        return {each: make_shapes(self.samples, each) for each in (False, True)}

    @cached_property
    def _causes(self) -> dict[bool, list[Part]]:
        return {
            generations: [part for name in self.allowed if (part := CAUSES[name].part(grid))]
            for generations, grid in self._grids.items()
        }

    @cached_property
    def _straight(self) -> list[Part]:
        return [straight_part(self.samples, self.signs), noise_part(self.samples)]

    def causes(self, form: Form) -> list[Part]:
        return self._causes[form.generations]

    def fit(
        self, form: Form, progress: Progress, curved: Sequence[Group] = (), hidden: Sequence[Part] = (),
        start: Estimate | None = None, rounds: int = MOST_ROUNDS, rival: float = -np.inf,
    ) -> Estimate | None:  # fmt: skip
        """None if the likelihood cannot be computed."""
        known = [part for part in self.causes(form) if not part.states]
        parts = [*self._straight, Part("growth", curved), *known, *hidden]
        model = Model(self._grids[form.generations], self._shapes[form.logarithmic], parts)
        return _tried(partial(search, model, self.signs, start, rounds, progress.silent(), rival - HOPELESS))

    def each(self, tasks: Sequence[Callable[[], Estimate | None]], progress: Progress) -> list[Estimate]:
        if self.samples.size >= THREADED:
            return [each for each in progress.map(lambda task: task(), tasks) if each]
        fits = []
        progress.at(0.0)
        for task in tasks:
            fits.append(task())
            progress.at(len(fits) / len(tasks))
        return [each for each in fits if each]

    def again(self, start: Estimate, curved: Sequence[Group], progress: Progress) -> Estimate | None:
        """In the pool's threads if the others are: memory that those have freed is not offered to this one."""
        task = partial(self.fit, form_of(start), progress, curved, start=start)
        return next(iter(self.each([task], progress.silent())), None)

    def holding(self, start: Estimate, variances: Array, progress: Progress) -> Estimate | None:
        """The same model, with its groups' prior variances held at these."""
        task = partial(search, start.model, self.signs, start, MOST_ROUNDS, progress.silent(), held=variances)
        return next(iter(self.each([partial(_tried, task)], progress.silent())), None)

    def straight_fits(
        self, progress: Progress, known: Estimate | None = None, earlier: Sequence[Estimate] = ()
    ) -> list[Estimate]:
        """Of every form, the best first. One may be `known` already, and the others set out from `earlier` ones."""
        fits, starts = [known] if known else [], {form_of(each): each for each in earlier}
        for logarithmic in (False, True):
            rival = max(map(_merit, fits), default=-np.inf)
            tasks = [
                partial(self.fit, form, progress, start=starts.get(form), rounds=STRAIGHT_ROUNDS, rival=rival)
                for form in self.forms
                if form.logarithmic == logarithmic and not (known and form == form_of(known))
            ]
            fits += self.each(tasks, progress.part(logarithmic / 2, (logarithmic + 1) / 2)) if tasks else []
        if not fits:
            raise NotRefined("its likelihood could not be computed")
        return sorted(fits if known else self._with_second_chance(fits, progress), key=_merit, reverse=True)

    def _with_second_chance(self, fits: list[Estimate], progress: Progress) -> list[Estimate]:
        """Blooms make a flow's likelihood rough in densities. If it lost badly, it sets out again from the logs."""
        by_form, rough = {form_of(each): each for each in fits}, Form(False, False)
        smooth = by_form.get(Form(False, True))
        if rough in self.forms and _merit(smooth) > _merit(by_form.get(rough)) + HOPELESS * self.samples.size:
            again = self.fit(rough, progress, start=smooth, rounds=STRAIGHT_ROUNDS, rival=_merit(smooth))
            if again and _merit(again) > _merit(by_form.get(rough)):
                by_form[rough] = again
        return list(by_form.values())

    def _curved_fit(self, straight: Estimate, progress: Progress) -> Estimate | None:
        """The straight fit itself, if curves are hopeless beside it. With too few samples, they must win clearly."""
        form, curved = form_of(straight), curved_part(self.samples, self.signs, straight.inclusion).groups
        fit = self.fit(form, progress, curved, start=straight, rival=straight.log_evidence + HOPELESS)
        slack = -HOPELESS if self.samples.too_few_for_curves else HOPELESS * np.sqrt(self.samples.size)
        return straight if fit and fit.log_evidence < straight.log_evidence - slack else fit

    def curved_fits(self, fits: list[Estimate], progress: Progress) -> list[Estimate]:
        """Curves can overturn the straight fits' order, so the more usual forms get their chance beside the best."""
        best, reach = form_of(fits[0]), np.isfinite(self.samples.observed).sum() / 4
        # A driver whose whole effect is curved gives no hint, until then, that it acts from sample to sample.
        driven = bool(set(self.samples.series.drivers) & set(self.samples.series.measured))
        wanted = best, Form(best.generations, False), Form(False, False), Form(driven, False)
        near = [each for each in fits if form_of(each) in wanted and _merit(each) > _merit(fits[0]) - reach]
        curved = self.each([partial(self._curved_fit, each, progress) for each in near], progress)
        return sorted(curved, key=_merit, reverse=True)

    def with_hidden_causes(self, plain: Estimate, progress: Progress) -> list[Estimate]:
        """A cause sets out with no links at all, so that it has the first claim on whatever it can explain."""
        form, curved = form_of(plain), curved_groups(plain, 0.0)
        hidden, fits = [part for part in self.causes(form) if part.states], [plain]
        for count in range(1, len(hidden) + 1):
            rival, tasks = max(each.log_evidence for each in fits), []
            for chosen in combinations(hidden, count):
                fewer = [each for each in fits[1:] if set(hidden) & set(each.model.parts) < set(chosen)]
                start = max(fewer, key=_merit, default=None)
                # Together, causes seldom gain more than the sum of what they gain apart.
                hope = plain.log_evidence + sum(each.log_evidence - plain.log_evidence for each in fewer)
                if count == 1 or (start and hope > rival - 2 * HOPELESS):
                    tasks.append(partial(self.fit, form, progress, curved, chosen, start, rival=rival))
            fits += self.each(tasks, progress.part((count - 1) / len(hidden), count / len(hidden))) if tasks else []
        return fits


def curved_groups(estimate: Estimate, least: float) -> list[Group]:
    pairs = zip(estimate.model.groups, estimate.widths.inclusion, strict=True)
    return [group for group, chance in pairs if group.sparsity.curved and chance >= least]
