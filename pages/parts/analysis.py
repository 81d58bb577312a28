"""One analysis: its data, its settings, what was computed from them, and its jobs. Widgets are views of it.

An outcome is a fit, a ranking of models or webs, or the fits of each replicate. It is kept under the inputs that it
came from, so no change of a setting alters or removes it.
"""

import hashlib
import json
import time
from collections.abc import Callable, Hashable
from contextlib import suppress
from copy import deepcopy
from dataclasses import dataclass, field, fields
from functools import partial
from itertools import count
from typing import Any, NamedTuple

from bngm_core.api.fitting import rank_models, rank_webs, run, run_each_replicate
from bngm_core.api.result import Result
from bngm_core.data.series import Series
from bngm_core.export.renaming import renamed, renamed_model, renamed_options
from bngm_core.methods.food_web import meals_between, signs_from_meals
from bngm_core.methods.registry import DEFAULT, METHODS, make_options
from bngm_core.methods.running import BNGM_ONLY
from bngm_core.methods.signs import SignOptions, Signs
from bngm_core.plots.paper.network.web import Edits
from bngm_core.runtime.errors import InputError, shown
from bngm_core.runtime.work import Progress
from bngm_core.text.labels import method_title
from pages.parts.dataset import Dataset
from pages.parts.history import History, State
from pages.parts.jobs import Job, queue

SHARED = [spec.name for spec in fields(SignOptions)]
READING = ("files", "choices", "driver_file", "renames", "accepted")  # the fields of a data set that the user changes
FREE_WEB = "any links"  # it is ranked with the user's own
MOST_UNCHECKED = 8  # earlier outcomes of one name. Their inputs give them again, and each swells the saved file


class Key(NamedTuple):
    name: str  # of a method, or "ranking", "webs" or "replicates"
    inputs: str  # a digest of the data, the seed and the options


@dataclass(eq=False)
class Analysis:
    dataset: Dataset | None = None  # None in a tab that has not opened any
    options: dict[str, Any] = field(default_factory=dict)  # of all methods, with the seed, the food web and the models
    method: str = DEFAULT  # whose result every page shows. Fitting another method does not change it
    edits: Edits = field(default_factory=Edits)
    outcomes: dict[Key, Any] = field(default_factory=dict)  # the latest last
    jobs: list[Job] = field(default_factory=list)  # they run in turn
    view: dict[str, Any] = field(default_factory=dict)  # what the pages show; never changes a result
    memory: dict[str, Any] = field(default_factory=dict)
    history: History = field(default_factory=History)
    revision: int = 0  # counts finished work, so that a page knows when to redraw
    used: float = field(default_factory=time.time)
    forgotten: bool = False
    written: object = None  # the `state` that is on disk
    unkept: str = ""  # why it could not be written

    @property
    def id(self) -> str:
        assert self.dataset
        return self.dataset.key

    @property
    def series(self) -> Series | None:
        series = self.dataset and self.dataset.series()
        return series if isinstance(series, Series) else None

    @property
    def can_fit(self) -> bool:
        return bool(self.dataset and self.series and not self.dataset.questions())

    # Settings

    @property
    def seed(self) -> int:
        return int(self.options.get("seed") or 0)

    def choose(self, method: str) -> None:
        self.method = method

    @property
    def meals(self) -> list[list[str]]:
        """Pairs of predator and prey among the selected species, from the trophic levels and the further meals."""
        species = self.series.species if self.series else ()
        levels = self.options.get("levels", {})
        pairs = [*meals_between({name: levels.get(name, 1) for name in species}), *self.options.get("meals", [])]
        return [list(pair) for pair in dict.fromkeys(map(tuple, pairs)) if set(pair) <= set(species)]

    @property
    def signs(self) -> Signs | None:
        """The user's own table, or else the one that follows from the meals."""
        if self.options.get("signs", {}) == {} and self.series and self.meals:
            with suppress(InputError):  # a ring of meals, of which the page tells
                return signs_from_meals(self.series.species, self.meals)
        return self.options.get("signs") or None

    @property
    def webs(self) -> dict[str, Signs]:
        """The table of signs of each of the user's rival webs, by name."""
        return self.options.setdefault("webs", {})

    def keep_web(self, name: str) -> None:
        """Add the present table of signs to the rivals."""
        name = name.strip() or next(name for k in count(1) if (name := f"web {k}") not in self.webs)
        if name in (*self.webs, FREE_WEB):
            raise InputError(f"Another web is named {shown(name)}. Give this one a name of its own.")
        self.webs[name] = deepcopy(self.signs or {})

    @property
    def models(self) -> dict[str, str]:
        """The text of each of the user's models, by name."""
        return self.options.setdefault("models", {})

    @property
    def model_name(self) -> str | None:
        """That of the model which is edited and fitted."""
        name = self.options.get("editing")
        return name if name in self.models else next(reversed(self.models), None)

    def open_model(self, text: str) -> None:
        """Add a model to the list, so that it replaces no other, and edit it."""
        name = next(name for k in count(1) if (name := f"model {k}") not in self.models)
        self.write_model(name, text)
        self.options["editing"] = name

    def write_model(self, name: str, text: str) -> None:
        self.models[name] = text.rstrip() + "\n"  # without a line break, it would be taken for a path on the server

    def rename_model(self, old: str, new: str) -> None:
        if (new := new.strip() or old) != old and new in self.models:
            raise InputError(f"Another model is named {shown(new)}. Give this one a name of its own.")
        self.options |= {"models": {new if name == old else name: text for name, text in self.models.items()}}
        self.options["editing"] = new

    def rename(self, column: str, name: str) -> None:
        """Give a variable of the file another name, which the settings and the edits follow."""
        assert self.dataset and isinstance(read := self.dataset.as_read(), Series)
        name, before = " ".join(name.split()) or column, self.dataset.renames
        after = {old: new for old, new in (before | {column: name}).items() if old != new}
        renamed(read, after)  # refuses a name that is taken
        self.dataset.renames, names = after, {before.get(column, column): name}
        self.options |= renamed_options(self.options, names)
        self.models.update({key: renamed_model(text, names) for key, text in self.models.items()})
        self.edits.rename(names)

    def store(self, method: str, name: str) -> dict[str, Any]:
        """Where an option is kept. Some mean the same to every method; `prior_sd` and `members` do not."""
        return self.options if name in SHARED or method in ("bngm", "refined") else self.options.setdefault(method, {})

    def options_for(self, method: str) -> dict[str, Any]:
        """The options that were changed from their defaults and that bear on this method's result."""
        options = {}
        for spec in fields(METHODS[method].options):
            value = self._applying(spec.name, self.store(method, spec.name).get(spec.name))
            if spec.name == "signs":
                value = self.signs if method != DEFAULT or self.options.get("impose") else None
            if spec.name == "model":
                value = self.models.get(self.model_name or "")
            if spec.metadata["several"] and isinstance(value, list):
                value = tuple(value)  # as before it was saved; an empty one is a choice
            if value not in (None, "", [], {}, spec.default) and not (method == DEFAULT and spec.name in BNGM_ONLY):
                options[spec.name] = value
        return options

    def _applying(self, name: str, value: Any) -> Any:
        """An option without what it says of variables that are not selected now."""
        if name not in ("forbid", "prior_sd", "lags") or not value or (series := self.series) is None:
            return value
        targets, sources = ({each.casefold() for each in names} for names in (series.targets, series.variables))
        if name == "forbid":
            return [pair for pair in value if pair[0].casefold() in sources and pair[1].casefold() in targets]
        if isinstance(value, dict):
            return {
                key: each for key, each in value.items() if key.casefold() in (sources if name == "lags" else targets)
            }
        return value

    # Undoing

    def _settings(self) -> State:
        reading = {name: getattr(self.dataset, name) for name in READING if self.dataset}
        return {"reading": reading, "options": self.options, "edits": vars(self.edits)}

    def record(self) -> None:
        """Make any change of the settings since the last call one step that can be undone."""
        self.history.record(self._settings())

    def undo(self, steps: int = 1) -> None:
        """With -1, redo."""
        self.history.move(settings := self._settings(), -steps)
        for name in READING:
            setattr(self.dataset, name, settings["reading"][name])

    # Outcomes

    def key(self, name: str) -> Key:
        """Under which the outcome of the present data and settings is kept."""
        method = {"ranking": "mechanistic", "webs": DEFAULT, "replicates": self.method}.get(name, name)
        rivals: dict[str, Any] = {"ranking": {"model": self.models}, "webs": {"signs": self.webs}}
        options = self.options_for(method) | rivals.get(name, {})
        inputs = json.dumps([self.dataset and self.dataset.stamp, method, self.seed, options], sort_keys=True)
        return Key(name, hashlib.sha256(inputs.encode()).hexdigest()[:24])

    def outcome(self, name: str) -> Any:
        """That of the present data and settings, or None."""
        return self.outcomes.get(self.key(name))

    @property
    def results(self) -> dict[str, Result]:
        """For each method that was fitted, the result of the present inputs, or else the latest."""
        latest = {key.name: each for key, each in list(self.outcomes.items()) if key.name in METHODS}
        return {method: self.outcome(method) or each for method, each in latest.items()}

    def is_stale(self, name: str) -> bool:
        return self.outcome(name) is None

    def keep(self, key: Key, outcome: Any) -> None:
        self.outcomes.setdefault(key, outcome)
        checked = [each for each, kept in list(self.outcomes.items()) if isinstance(kept, Result) and kept.fit.checks]
        spared = [key, self.key(key.name), *checked]
        earlier = [each for each in list(self.outcomes) if each.name == key.name and each not in spared]
        for each in earlier[:-MOST_UNCHECKED]:
            self.outcomes.pop(each, None)
        self.revision += 1

    def remembered(self, name: str, result: Result | Series, key: object, make: Callable[[], Any]) -> Any:
        """A slow table of a result, kept until the result or the key changes."""
        kept = self.memory.get(name)
        if kept is None or kept[:2] != (result, key):
            kept = self.memory[name] = result, key, make()
        return kept[2]

    @property
    def computed(self) -> object:
        """Changes whenever there is a new outcome or check to show."""
        return self.revision, [each.detail_names for each in list(self.outcomes.values()) if isinstance(each, Result)]

    @property
    def state(self) -> object:
        """Changes whenever there is something new to keep."""
        return self.history.changes, self.method, self.computed

    @property
    def is_worth_keeping(self) -> bool:
        """Not so a sample that was only looked at, or a file that could not be read and was left."""
        if self.outcomes or self.jobs or self.history.changes or self.written:
            return self.dataset is not None
        return bool(self.dataset and not self.dataset.origin and self.series)

    @property
    def stage(self) -> str:
        """How far it has come, for the list of analyses."""
        results = [each for each in list(self.outcomes.values()) if isinstance(each, Result)]
        if any("verdicts" in each.detail_names for each in results):
            return "fitted and checked"
        return "fitted" if results else "not fitted"

    # Jobs

    @property
    def is_working(self) -> bool:
        return any(job.active for job in self.jobs)

    def start(self, title: str, work: Callable[[Progress], object], inputs: Hashable = None) -> None:
        """Queue work behind this analysis's other jobs, unless the same work is there already."""
        if any(job.active and (job.title, job.inputs) == (title, inputs) for job in self.jobs):
            return

        def counted(progress: Progress) -> None:
            try:
                work(progress)
            finally:
                self.revision += 1

        ahead = [job for job in self.jobs if not job.ended.done()]
        self.jobs = [*ahead, job := Job(title, counted, inputs)]
        queue().submit(job, ahead[-1] if ahead else None)

    def _compute(self, title: str, name: str, method: str, make: Callable[..., Any]) -> None:
        """`make` gets a copy of the method's inputs, which may change before it runs."""
        key, series, seed, options = self.key(name), self.series, self.seed, deepcopy(self.options_for(method))

        def work(progress: Progress) -> None:
            if key not in self.outcomes:  # a job ahead of this one may have made it
                self.keep(key, make(series=series, seed=seed, options=options, progress=progress))

        if self.can_fit and key not in self.outcomes:
            self.start(title, work, key)

    def preview_keeper(self) -> Callable[[Result], None]:
        """The default method fits BNGM on its way. That is BNGM's result too, if it has the options asked of BNGM."""
        key, options = self.key("bngm"), make_options("bngm", self.options_for("bngm")).values()
        return lambda preview: self.keep(key, preview) if preview.options == options else None

    def analyse(self, *methods: str) -> None:
        """Fit each of the methods, or else the one on show."""
        previewed = self.preview_keeper()

        def fit(**inputs: Any) -> Result:
            result = run(first=previewed, **inputs)
            result.interactions()  # here, so that no page waits for it
            return result

        for method in methods or [self.method]:
            self._compute(method_title(method), method, method, partial(fit, method=method))

    def rank_models(self) -> None:
        self._compute("Ranking", "ranking", "mechanistic", partial(rank_models, models=dict(self.models)))

    def rank_webs(self) -> None:
        self._compute("Ranking", "webs", DEFAULT, partial(rank_webs, webs={**deepcopy(self.webs), FREE_WEB: None}))

    def analyse_each_replicate(self) -> None:
        self._compute("Replicates", "replicates", self.method, partial(run_each_replicate, method=self.method))
