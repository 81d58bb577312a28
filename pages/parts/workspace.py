"""Everything that belongs to one visitor. Widgets are views of it, so a page switch loses nothing."""

from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from copy import deepcopy
from dataclasses import dataclass, field, fields, replace
from functools import partial
from itertools import count
from typing import Any

from bngm_core.analysis.checks import suite
from bngm_core.analysis.checks.lstm import Lstm, train_lstm
from bngm_core.analysis.checks.studies import Plan
from bngm_core.api.fitting import rank_models, run, run_each_replicate
from bngm_core.api.result import Result
from bngm_core.data.series import Series
from bngm_core.export.renaming import renamed, renamed_model, renamed_options
from bngm_core.methods.food_web import meals_between, signs_from_meals
from bngm_core.methods.registry import DEFAULT, METHODS
from bngm_core.methods.signs import SignOptions, Signs
from bngm_core.plots.paper.edits import Edits
from bngm_core.runtime.errors import InputError
from bngm_core.runtime.work import Progress
from bngm_core.text.labels import method_title
from pages.parts.dataset import Dataset
from pages.parts.jobs import Job, Queue

SHARED = [spec.name for spec in fields(SignOptions)]


@dataclass(frozen=True)
class Earlier:
    """The data before the present ones, and all that was done with them."""

    dataset: Dataset
    options: dict[str, Any]
    results: dict[str, Result]
    extras: dict[str, Any]
    stamps: dict[str, str]


@dataclass
class Workspace:
    queue: Queue
    dataset: Dataset | None = None
    earlier: Earlier | None = None  # what to go back to
    options: dict[str, Any] = field(default_factory=dict)  # of all methods, by name, and the seed
    view: dict[str, Any] = field(default_factory=dict)  # what the pages show; never changes a result
    results: dict[str, Result] = field(default_factory=dict)
    extras: dict[str, Any] = field(default_factory=dict)  # other outcomes of jobs, the method on show and the edits
    stamps: dict[str, str] = field(default_factory=dict)  # the inputs from which each outcome came
    memory: dict[str, Any] = field(default_factory=dict)
    job: Job | None = None
    problem: str = ""  # why the last click was refused, until a page has shown it
    revision: int = 0  # counts outcomes, so that a page knows when to redraw
    private: bool = False  # the visitor asked that it not be kept on disk
    unkept: dict[str, str] = field(default_factory=dict)  # by data set, why it could not be written

    @property
    def series(self) -> Series | None:
        series = self.dataset and self.dataset.series()
        return series if isinstance(series, Series) else None

    @property
    def seed(self) -> int:
        return int(self.options.get("seed") or 0)

    @property
    def method(self) -> str:
        """Whose result every page shows. Only `choose` and the sidebar change it: fitting another method does not."""
        return self.extras.get("method", DEFAULT)

    def choose(self, method: str) -> None:
        self.extras["method"] = method

    @property
    def edits(self) -> Edits:
        return self.extras.setdefault("edits", Edits())

    @property
    def can_fit(self) -> bool:
        return bool(self.dataset and self.series and not self.dataset.questions())

    @property
    def meals(self) -> list[list[str]]:
        """Pairs of predator and prey among the selected species. Samples and older analyses give trophic levels."""
        species = self.series.species if self.series else ()
        levels = self.options.get("levels", {})
        pairs = [*meals_between({name: levels.get(name, 1) for name in species}), *self.options.get("meals", [])]
        return [list(pair) for pair in dict.fromkeys(map(tuple, pairs)) if set(pair) <= set(species)]

    @property
    def signs(self) -> Signs | None:
        """The user's own table, or else the one that follows from the meals."""
        if "signs" not in self.options and self.series and self.meals:
            with suppress(InputError):  # a ring of meals, of which the page tells
                return signs_from_meals(self.series.species, self.meals)
        return self.options.get("signs")

    @property
    def imposes_signs(self) -> bool:
        """On the default method too. In older analyses, a table always was."""
        return self.options.get("impose", "signs" in self.options)

    def rename(self, column: str, name: str) -> None:
        """Give a variable of the file another name, which the settings and the edits follow."""
        assert self.dataset and isinstance(read := self.dataset.as_read(), Series)
        name, before = " ".join(name.split()) or column, self.dataset.renames
        after = {old: new for old, new in (before | {column: name}).items() if old != new}
        renamed(read, after)  # refuses a name that is taken
        self.dataset.renames, names = after, {before.get(column, column): name}
        self.options |= renamed_options(self.options, names)
        self.options["mechanistic"] = renamed_options(self.options.get("mechanistic", {}), names)
        self.options["models"] = {
            key: renamed_model(text, names) for key, text in self.options.get("models", {}).items()
        }
        self.edits.rename(names)

    @property
    def state(self) -> str:
        """Changes whenever there is something new to keep."""
        outcomes = [(id(each), each.detail_names) for each in list(self.results.values())]
        inputs = self.dataset and (self.dataset.stamp, self.dataset.accepted), self.options, self.method, self.edits
        return repr((inputs, self.revision, outcomes, self.is_working))

    @property
    def is_working(self) -> bool:
        return bool(self.job and self.job.active)

    @property
    def is_worth_keeping(self) -> bool:
        """Not so a sample that was only looked at."""
        return self.dataset is not None and bool(self.results or not self.dataset.origin) and not self.is_changing_over

    def snapshot(self) -> "Workspace":
        """For another thread to read while the visitor goes on."""
        parts: dict[str, Any] = {name: dict(getattr(self, name)) for name in ("view", "results", "extras", "stamps")}
        return replace(self, dataset=self.dataset and self.dataset.copy(), options=deepcopy(self.options), **parts)

    def use(self, dataset: Dataset) -> None:
        """The visitor's own models are carried over. The results stay only until the new data can be read."""
        supplied = self.dataset.models.values() if self.dataset else ()
        own = {name: text for name, text in self.options.get("models", {}).items() if text not in supplied}
        edited = self.options.get("mechanistic", {}).get("model")
        if edited is None or edited in supplied:
            edited = next(reversed((dataset.models or own).values()), None)
        # A sample that was only looked at does not displace an analysis.
        worked_on = self.results or self.is_working
        if not self.is_changing_over and (worked_on or not (self.earlier and self.earlier.results)):
            self.earlier = self._as_earlier() or self.earlier
        if self.earlier and self.earlier.dataset.key == dataset.key:
            self.earlier = None  # or going back would overwrite the later work on the same data
        self.dataset, self.options = dataset, {}
        if edited:
            models = dataset.models | {f"my {name}" if name in dataset.models else name: own[name] for name in own}
            self.options = {"models": models, "mechanistic": {"model": edited}}
        self._clear_view()
        self.change_over()

    def _as_earlier(self) -> Earlier | None:
        if self.dataset is None or not (self.series or self.results):
            return None
        return Earlier(self.dataset, self.options, self.results, self.extras, self.stamps)

    def _clear_view(self) -> None:
        self.view = {name: value for name, value in self.view.items() if name == "figure format"}

    @property
    def is_changing_over(self) -> bool:
        """Are the results still those of the earlier data?"""
        return self.earlier is not None and self.earlier.results is self.results

    def change_over(self) -> None:
        if self.is_changing_over and self.series:
            self.cancel()
            self.job, self.results, self.extras, self.stamps, self.memory = None, {}, {}, {}, {}

    def go_back(self) -> None:
        if (earlier := self.earlier) is None:
            return
        if self.is_changing_over:
            self.earlier = None
        else:
            self.cancel()
            self.job, self.earlier = None, self._as_earlier()
        self.dataset, self.options, self.memory = earlier.dataset, earlier.options, {}
        self.results, self.extras, self.stamps = earlier.results, earlier.extras, earlier.stamps
        self._clear_view()

    def store(self, method: str, name: str) -> dict[str, Any]:
        """Where an option is kept. Some mean the same to every method; `prior_sd` and `members` do not."""
        return self.options if name in SHARED or method in ("bngm", "refined") else self.options.setdefault(method, {})

    def options_for(self, method: str) -> dict[str, Any]:
        """The options that were changed from their defaults and that this method takes."""
        options = {}
        for spec in fields(METHODS[method].options):
            value = self._applying(spec.name, self.store(method, spec.name).get(spec.name))
            if spec.name == "signs":
                value = self.signs if method != DEFAULT or self.imposes_signs else None
            if spec.metadata["several"] and isinstance(value, list):
                value = tuple(value)  # as before it was saved; an empty one is a choice
            if value not in (None, "", [], {}) and value != spec.default:
                options[spec.name] = value
        return options

    def _applying(self, name: str, value: Any) -> Any:
        """An option without what it says of variables that are not selected now."""
        if name not in ("forbid", "prior_sd") or not value or (series := self.series) is None:
            return value
        targets, sources = ({each.casefold() for each in names} for names in (series.targets, series.variables))
        if name == "forbid":
            return [pair for pair in value if pair[0].casefold() in sources and pair[1].casefold() in targets]
        return (
            {key: each for key, each in value.items() if key.casefold() in targets}
            if isinstance(value, dict)
            else value
        )

    def stamp(self, method: str) -> str:
        # BNGM, as the first stage of the default method, takes the zeros of the sign table too.
        options = self.options_for(DEFAULT if method == "bngm" else method)
        return repr((self.dataset and self.dataset.stamp, method, self.seed, options))

    def is_stale(self, name: str, method: str | None = None) -> bool:
        return self.stamps.get(name) != self.stamp(method or name)

    def start(self, title: str, work: Callable[[Progress], None]) -> None:
        """Run work in the background, in place of any that is under way."""
        self.change_over()
        self.cancel()
        self.job = self.queue.submit(title, work)

    def cancel(self) -> None:
        """Stop the work under way. Work that has just ended keeps its outcome, and is not called cancelled."""
        if self.job and self.job.active:
            self.job.cancel()

    def keep(self, name: str, outcome: Any, stamp: str, progress: Progress) -> None:
        progress.check()
        (self.results if name in METHODS else self.extras)[name] = outcome
        self.stamps[name] = stamp
        self.revision += 1

    def analyse(self, *methods: str) -> None:
        """Fit the methods in turn, or else the one on show. One that fails is reported, and the others are kept."""
        series, seed = self.series, self.seed
        if series is None or not self.can_fit:
            return
        plans = {method: self.options_for(method) for method in methods or [self.method]}
        stamps = {method: self.stamp(method) for method in METHODS}

        def fit(method: str, progress: Progress) -> None:
            def keep(name: str, result: Result) -> None:
                result.interactions()
                self.keep(name, result, stamps[name], progress)

            keep(method, run(series, method, seed, plans[method], progress, partial(keep, "bngm")))

        self.start("Analysis", partial(_in_turn, list(plans), fit))

    def remembered(self, name: str, result: Result | Series, key: object, make: Callable[[], Any]) -> Any:
        """A slow table of a result, kept until the result or the key changes."""
        if self.memory.get(name, (None, None))[:2] != (result, key):
            self.memory[name] = result, key, make()
        return self.memory[name][2]

    def test_skill(self, methods: Sequence[str], origins: int, horizon: int, rivals: Sequence[str] = ()) -> None:
        results = dict(self.results)

        def test(method: str, progress: Progress) -> None:
            suite.run_forecast_skill(results[method].fit, origins, horizon, progress, rivals)
            self.revision += 1

        self.start("Forecast skill", partial(_in_turn, methods, test))

    def check(self, result: Result) -> None:
        """Each part shows as soon as it is done, and is kept if the rest is cancelled."""

        def work(progress: Progress) -> None:
            shown = result.detail_names

            def report(share: float, label: str) -> None:
                nonlocal shown
                self.revision += result.detail_names != shown
                shown = result.detail_names
                progress.part(0, 1, label).at(share)

            result.check(progress=report, stop=progress.stop)

        self.start("Check", work)

    def hold_out_mixtures(self, result: Result) -> None:
        def work(progress: Progress) -> None:
            suite.run_composition_skill(result.fit, progress)
            self.revision += 1

        self.start("Holding out mixtures", work)

    def plan_study(self, result: Result, samples: int, plan: Plan) -> None:
        def work(progress: Progress) -> None:
            result.power([samples], plan, progress=progress.report, stop=progress.stop)

        self.start("Power", work)

    def lstm_of(self, series: Series) -> Lstm | None:
        trained = self.extras.get("lstm")
        return trained if trained and trained.series is series else None

    def train_lstm(self, result: Result) -> None:
        def work(progress: Progress) -> None:
            self.keep("lstm", train_lstm(result.series, result.seed, progress.part(0, 1, "Training")), "", progress)

        self.start("LSTM", work)

    def open_model(self, text: str) -> None:
        """Put a model in the editor. One that was there goes to the list, so that no writing is lost."""
        settings = self.store("mechanistic", "model")
        models = self.options.setdefault("models", {})
        if settings.get("model", text) not in (text, *models.values()):
            names = (f"earlier model {k}" for k in count(1))
            models[next(name for name in names if name not in models)] = settings["model"]
        settings["model"] = text

    def rank_models(self, models: Mapping[str, str]) -> None:
        """Fit each of the user's models, and test its forecasts."""
        series = self.series
        seed = self.seed
        options = self.options_for("mechanistic")
        stamp = self.ranking_stamp()
        if series and self.can_fit:
            self._keep_outcome("ranking", stamp, partial(rank_models, series, dict(models), seed, options))

    def ranking_stamp(self) -> str:
        options = self.options_for("mechanistic") | {"model": self.options.get("models")}
        return repr((self.dataset and self.dataset.stamp, self.seed, options))

    def analyse_each_replicate(self) -> None:
        if self.series and self.can_fit:
            fit = partial(run_each_replicate, self.series, self.method, self.seed, self.options_for(self.method))
            self._keep_outcome("replicates", self.stamp(self.method), fit)

    def _keep_outcome(self, name: str, stamp: str, make: Callable[[Progress], Any]) -> None:
        self.start(name.capitalize(), lambda progress: self.keep(name, make(progress), stamp, progress))


def _in_turn(methods: Sequence[str], work: Callable[[str, Progress], None], progress: Progress) -> None:
    errors = []
    for k, method in enumerate(methods):
        try:
            work(method, progress.part(k / len(methods), (k + 1) / len(methods)))
        except InputError as error:
            errors.append(f"{method_title(method)}: {error}")
    if errors:
        raise InputError(" ".join(errors))
