"""The result of a fit, as users see it."""

import os
import threading
import warnings
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from types import MappingProxyType
from typing import TYPE_CHECKING, Any

import pandas as pd

from bngm_core.analysis import bifurcation, effects, equations, equilibria, network, quality, simulation, surfaces
from bngm_core.analysis.checks import chance, power, suite
from bngm_core.analysis.checks.studies import Plan
from bngm_core.analysis.keystones import keystones
from bngm_core.analysis.net_effects import net_effects
from bngm_core.analysis.scenario import Scenario
from bngm_core.data.fit import Fit
from bngm_core.data.series import Series
from bngm_core.export import archive
from bngm_core.runtime.errors import Note
from bngm_core.runtime.work import Progress
from bngm_core.text.findings import findings
from bngm_core.text.support import support_rule

if TYPE_CHECKING:
    import networkx as nx


@dataclass(frozen=True, eq=False, repr=False)
class Result:
    """Every call returns a fresh, tidy table in the user's units and names. Intervals are 90%.

    The fit never changes. The tables of checks that have been run are kept, for `details`, `save` and the report.
    """

    fit: Fit  # the plain data from which every table is derived. Its layout is not part of the public interface

    @property
    def _fit(self) -> Fit:
        return self.fit

    def __repr__(self) -> str:
        return f"Result(method={self.method!r}, seed={self.seed}, {self.series!r})"

    @property
    def series(self) -> Series:
        return self.fit.series

    @property
    def method(self) -> str:
        return self.fit.method

    @property
    def options(self) -> Mapping[str, Any]:
        return MappingProxyType(self.fit.options)

    @property
    def seed(self) -> int:
        return self.fit.seed

    @property
    def notes(self) -> tuple[Note, ...]:
        """How the data were read and changed, and every warning on them and on the fit."""
        return self.fit.all_notes

    @cached_property
    def start(self) -> "Result | None":
        """The BNGM preview that came with a result of the state-space model."""
        return Result(self.fit.start) if self.fit.start else None

    @property
    def support_rule(self) -> str:
        """What `supported` means for this method."""
        return support_rule(self.fit)

    def interactions(self) -> pd.DataFrame:
        """The mean effect of each source on each target, its share of the contributions, and its support."""
        return effects.interactions(self.fit)

    def effects(self, target: str | None = None) -> pd.DataFrame:
        """∂(per-capita growth of target)/∂(source) at each time, for one target or for all."""
        return effects.effects_through_time(self.fit, target)

    def contributions(self, target: str | None = None) -> pd.DataFrame:
        """Each effect times the rate of change of its source (the Geber method)."""
        return effects.contributions_through_time(self.fit, target)

    def trajectory(self) -> pd.DataFrame:
        """The observed and the fitted value of each variable at each time."""
        return quality.trajectory(self.fit)

    def growth_rates(self) -> pd.DataFrame:
        """Per-capita growth along the fitted trajectory (`smoothed`), and as the fitted functions give it."""
        return quality.growth_rates(self.fit)

    def residuals(self) -> pd.DataFrame:
        """Observed minus fitted values, on the log scale for species. Quantile residuals for counts and reads."""
        return quality.residual_table(self.fit)

    def quality(self) -> pd.DataFrame:
        """For each target, r² and the residuals' autocorrelation and normality, of densities and of growth."""
        return quality.quality(self.fit)

    def network(self) -> "nx.DiGraph[str]":
        """The supported links as a networkx graph."""
        return network.graph(self.series, self.interactions().query("supported"))

    def summary(self) -> list[str]:
        """The findings in a few sentences."""
        return findings(self.fit)

    def forecast(
        self,
        times: Any,
        *,
        drivers: Any = "uncertain",
        replicate: str | None = None,
        noise: bool = True,
        **scenario: Any,
    ) -> pd.DataFrame:
        """Densities to be observed at future times. `mean` and `median` are both the median of the runs.

        `drivers` is "uncertain" (they vary as they did in the past), "constant", "seasonal", or a table or its path.
        `stopped` is the share of runs that exploded or turned stiff, and `outside` the share beyond the observed range.
        """
        return _warned(
            simulation.project(
                self.fit, times, Scenario.of({"drivers": drivers, "noise": noise, **scenario}), replicate, None
            )
        )

    def simulate(
        self, times: Any, start: Mapping[str, float] | None = None, *, replicate: str | None = None, **scenario: Any
    ) -> pd.DataFrame:  # fmt: skip
        """A run from the first of `times`. Species not named in `start` begin at their fitted density nearest to it.

        To run on from the last sample, give the scenario to `forecast`.
        The other arguments are the fields of `Scenario`, such as remove, multiply, harvest and shift.
        """
        return _warned(simulation.project(self.fit, times, Scenario.of(scenario), replicate, start or {}))

    def equilibria(self, drivers: Mapping[str, float] | None = None) -> pd.DataFrame:
        """The states at which nothing changes, with the drivers at their means or at the given values."""
        return equilibria.equilibria(self.fit, drivers or {})

    def stability(self) -> pd.DataFrame:
        """At each time, the rate at which a small relative disturbance grows (above 0) or dies out."""
        return equilibria.stability(self.fit)

    def response(self, target: str, source: str, held: Mapping[str, float] | None = None) -> pd.DataFrame:
        """A target's growth across the range of one source, the others at their means or as `held`."""
        return surfaces.response(self.fit, target, source, held or {})

    def phase_plane(self, x: str, y: str, held: Mapping[str, float] | None = None) -> pd.DataFrame:
        """Every target's growth on a grid of two variables."""
        return surfaces.phase_plane(self.fit.long_run, x, y, held or {})

    def net_effects(self) -> pd.DataFrame:
        """The relative shift in each target's equilibrium for a lasting rise of one in each source's growth."""
        return net_effects(self.fit)

    def keystones(self) -> pd.DataFrame:
        """How far the other species move when each is removed: 0 not at all, 0.5 halved or doubled, 1 lost."""
        return keystones(self.fit)

    def bifurcation(self, driver: str, values: Any = None, *, quota: bool = False) -> pd.DataFrame:
        """The equilibria at each value of a driver. Naming a species harvests it, by effort or by `quota`."""
        return suite.keep(
            self.fit,
            bifurcation=bifurcation.bifurcation(bifurcation.ControlParameter.of(self.fit, driver, quota), values),
        )

    def tipping_points(self, driver: str, values: Any = None, *, quota: bool = False) -> pd.DataFrame:
        """Where, along the same values, the equilibrium with all species changes its stability or is lost."""
        return suite.keep(
            self.fit,
            tipping_points=bifurcation.tipping_points(bifurcation.ControlParameter.of(self.fit, driver, quota), values),
        )

    def equations(self) -> pd.DataFrame:
        """A few terms that sum to each target's per-capita growth, and the share of the fit that they explain."""
        return equations.equation_table(self.fit)

    def forecast_skill(self, origins: int = 4, horizon: int = 5, rivals: Sequence[str] = ()) -> pd.DataFrame:
        """Refit on the past alone from several origins, and score the forecasts against naive ones and any `rivals`."""
        return suite.run_forecast_skill(self.fit, origins, horizon, Progress(), rivals)

    def check(
        self, *, progress: Callable[[float, str], None] | None = None, stop: threading.Event | None = None
    ) -> pd.DataFrame:
        """Run every check that has not been run, and give one verdict for each link. The arguments are as in `fit`."""
        return suite.run_all(self.fit, Progress(progress, stop))

    def chance_check(self, repeats: int = chance.REPEATS) -> pd.DataFrame:
        """Each link's p, against refits on surrogates that keep every species' own trend, season and rhythm."""
        return suite.run_chance(self.fit, repeats, Progress())

    def power(
        self, samples: Sequence[int] | None = None, plan: Plan = "longer", repeats: int = power.REPEATS, *,
        progress: Callable[[float, str], None] | None = None, stop: threading.Event | None = None,
    ) -> pd.DataFrame:  # fmt: skip
        """What a study with each number of `samples` would find, were it "longer", "denser" or at more "sites"."""
        return suite.run_power(self.fit, samples, plan, repeats, Progress(progress, stop, label="Simulating studies"))

    def second_opinions(self) -> pd.DataFrame:
        """A conditional Granger test and convergent cross mapping for each link, from the data alone."""
        return suite.run_second_opinions(self.fit, Progress())

    def robustness(self) -> pd.DataFrame:
        """Each supported link without either end of the record, each site, and the most influential samples."""
        return suite.run_robustness(self.fit, Progress())

    def save(self, path: str | os.PathLike[str]) -> None:
        """Keep the data, the settings, the fitted ensemble and its checks in one file, which `load` opens."""
        archive.write_atomically(path, archive.to_bytes(archive.SavedAnalysis([self.fit])))

    @property
    def detail_names(self) -> tuple[str, ...]:
        return self.fit.table_names

    def details(self, name: str) -> pd.DataFrame:
        """One of the method's own tables, such as "cross_validation", or that of a check that has been run."""
        return self.fit.table(name)


def _warned(table: pd.DataFrame) -> pd.DataFrame:
    for text in simulation.stopped_warning(table):
        warnings.warn(text, stacklevel=3)
    return table
