"""Everything that belongs to one visitor. Widgets are views of it, so a page switch loses nothing."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, fields
from functools import partial
from itertools import count
from typing import Any

from bngm_core.checks.lstm import Lstm, train_lstm
from bngm_core.checks.studies import Plan
from bngm_core.errors import InputError
from bngm_core.fitting import rank_models, run, run_each_replicate
from bngm_core.methods.registry import DEFAULT, METHODS
from bngm_core.model.signs import SignOptions
from bngm_core.numerics.work import Progress
from bngm_core.result import Result, forecast_skill
from bngm_core.series.series import Series
from pages.parts.dataset import Dataset
from pages.parts.jobs import Job, Queue

SHARED = [spec.name for spec in fields(SignOptions)]


@dataclass
class Workspace:
    queue: Queue
    dataset: Dataset | None = None
    earlier: tuple[Dataset, dict[str, Any]] | None = None  # what to go back to after a failed upload
    options: dict[str, Any] = field(default_factory=dict)  # of all methods, by name, and the seed
    view: dict[str, Any] = field(default_factory=dict)  # what the pages show; never changes a result
    results: dict[str, Result] = field(default_factory=dict)
    extras: dict[str, Any] = field(default_factory=dict)  # other outcomes of jobs
    stamps: dict[str, str] = field(default_factory=dict)  # the inputs from which each outcome came
    memory: dict[str, Any] = field(default_factory=dict)
    job: Job | None = None
    revision: int = 0  # counts outcomes, so that a page knows when to redraw

    @property
    def series(self) -> Series | None:
        series = self.dataset and self.dataset.series()
        return series if isinstance(series, Series) else None

    @property
    def seed(self) -> int:
        return int(self.options.get("seed") or 0)

    def use(self, dataset: Dataset) -> None:
        if self.dataset and self.series:
            self.earlier = self.dataset, self.options
        self.dataset, self.options = dataset, {}
        self.view = {name: value for name, value in self.view.items() if name == "figure format"}

    def go_back(self) -> None:
        if self.earlier:
            (self.dataset, self.options), self.earlier = self.earlier, None

    def store(self, method: str, name: str) -> dict[str, Any]:
        """Where an option is kept. Some mean the same to every method; `prior_sd` and `members` do not."""
        return self.options if name in SHARED or method in ("bngm", "refined") else self.options.setdefault(method, {})

    def options_for(self, method: str) -> dict[str, Any]:
        """The options that were changed from their defaults and that this method takes."""
        return {
            spec.name: value
            for spec in fields(METHODS[method].options)
            if (value := self._applying(spec.name, self.store(method, spec.name).get(spec.name)))
            not in (None, "", [], {})
            and value != spec.default
        }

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
        """Fit the methods in turn. One that fails is reported, and the others are kept."""
        series, seed = self.series, self.seed
        if series is None:
            return
        plans = [(method, self.options_for(method)) for method in methods or [DEFAULT]]
        stamps = {method: self.stamp(method) for method in METHODS}

        def show(result: Result, progress: Progress) -> None:
            result.interactions()
            self.keep(result.method, result, stamps[result.method], progress)
            self.view["method"] = result.method

        def work(progress: Progress) -> None:
            errors = []
            for k, (method, options) in enumerate(plans):
                part = progress.part(k / len(plans), (k + 1) / len(plans))
                try:
                    result = run(series, method, seed, options, part, partial(show, progress=progress))
                    show(result, progress)
                    if result.method != method:
                        self.results.pop(method, None)
                        errors.append(result.notes[-1].text)
                except InputError as error:
                    errors.append(f"{METHODS[method].title}: {error}")
            if errors:
                raise InputError(" ".join(errors))

        self.start("Analysis", work)

    def remembered(self, name: str, result: Result | Series, key: object, make: Callable[[], Any]) -> Any:
        """A slow table of a result, kept until the result or the key changes."""
        if self.memory.get(name, (None, None))[:2] != (result, key):
            self.memory[name] = result, key, make()
        return self.memory[name][2]

    def skill_of(self, result: Result) -> Any:
        return result.details("forecast_skill") if "forecast_skill" in result.detail_names else None

    def test_skill(self, results: Sequence[Result], origins: int, horizon: int, rivals: Sequence[str] = ()) -> None:
        self.start("Forecast skill", partial(self._test_skill, results, origins, horizon, rivals))

    def _test_skill(
        self, results: Sequence[Result], origins: int, horizon: int, rivals: Sequence[str], progress: Progress
    ) -> None:
        errors = []
        for k, result in enumerate(results):
            try:
                part = progress.part(k / len(results), (k + 1) / len(results))
                forecast_skill(result, origins, horizon, part, rivals)
                self.revision += 1
            except InputError as error:
                errors.append(f"{METHODS[result.method].title}: {error}")
        if errors:
            raise InputError(" ".join(errors))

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
        settings, models = self.store("mechanistic", "model"), self.options.setdefault("models", {})
        if settings.get("model", text) not in (text, *models.values()):
            names = (f"earlier model {k}" for k in count(1))
            models[next(name for name in names if name not in models)] = settings["model"]
        settings["model"] = text

    def rank_models(self, models: Mapping[str, str]) -> None:
        """Fit each of the user's models, and test its forecasts."""
        series, seed, options, stamp = self.series, self.seed, self.options_for("mechanistic"), self.ranking_stamp()
        if series is not None:
            self.start(
                "Ranking",
                lambda progress: self.keep(
                    "ranking", rank_models(series, dict(models), seed, options, progress), stamp, progress
                ),
            )

    def ranking_stamp(self) -> str:
        return repr(
            (
                self.dataset and self.dataset.stamp,
                self.seed,
                self.options_for("mechanistic") | {"model": self.options.get("models")},
            )
        )

    def analyse_each_replicate(self, method: str) -> None:
        series, seed, options, stamp = self.series, self.seed, self.options_for(method), self.stamp(method)
        if series is not None:
            self.start(
                "Each replicate",
                lambda progress: self.keep(
                    "replicates", run_each_replicate(series, method, seed, options, progress), stamp, progress
                ),
            )
