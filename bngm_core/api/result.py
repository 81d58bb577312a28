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

from bngm_core.analysis import (
    bifurcation,
    community_matrix,
    effects,
    equations,
    equilibria,
    network,
    quality,
    simulation,
    surfaces,
)
from bngm_core.analysis.checks import chance, power, suite
from bngm_core.analysis.checks.studies import Plan
from bngm_core.analysis.community_matrix import STEPS
from bngm_core.analysis.cultures import contrasts, planning, prediction
from bngm_core.analysis.effects import changes
from bngm_core.analysis.scenario import Scenario
from bngm_core.analysis.whole_web import keystones, net_effects
from bngm_core.data.fit import Fit
from bngm_core.data.series import Series
from bngm_core.export import archive
from bngm_core.export.tables import notebook_html
from bngm_core.runtime.errors import Note
from bngm_core.runtime.work import Progress
from bngm_core.text.changes import held_cautions
from bngm_core.text.cultures import dilution_caution, prediction_cautions
from bngm_core.text.dynamics import matrix_cautions
from bngm_core.text.findings import findings
from bngm_core.text.support import support_rule

if TYPE_CHECKING:
    import networkx as nx


@dataclass(frozen=True, eq=False, repr=False)
class Result:
    """A fitted method, as `fit` and `load` return it.

    Every call returns a fresh, tidy table in the user's units and names, with a column `replicate` if the series has
    replicates. `source` acts on `target`, and intervals are 90%. The fit never changes. The tables of the checks that
    have been run are kept, for `details`, `save` and the report.
    """

    fit: Fit  # the plain data from which every table is derived. Its layout is not part of the public interface

    def __repr__(self) -> str:
        return f"Result(method={self.method!r}, seed={self.seed}, {self.series!r})"

    def _repr_html_(self) -> str:
        return notebook_html(self.fit)

    @property
    def series(self) -> Series:
        """The data that were fitted."""
        return self.fit.series

    @property
    def method(self) -> str:
        """The name of the method, such as "refined" for the state-space model."""
        return self.fit.method

    @property
    def options(self) -> Mapping[str, Any]:
        """Every option of the method, with the value that was used."""
        return MappingProxyType(self.fit.options)

    @property
    def seed(self) -> int:
        """The seed of the random numbers."""
        return self.fit.seed

    @property
    def notes(self) -> tuple[Note, ...]:
        """How the data were read and changed, and every warning on them and on the fit."""
        return self.fit.all_notes

    @cached_property
    def start(self) -> "Result | None":
        """For the state-space model, the BNGM preview, which is fitted when it is first needed. Otherwise None."""
        return Result(self.fit.start.fit) if self.fit.start else None

    @property
    def support_rule(self) -> str:
        """What `supported` means for this method."""
        return support_rule(self.fit)

    def interactions(self) -> pd.DataFrame:
        """The effect of each source on each target's per-capita growth, averaged over time, and the evidence for it.

        Returns:
            One row for each pair. The columns are target and source; mean_effect, lower and upper; contribution_share
            and standardised_effect, each with its interval; supported (see `support_rule`); and the method's own
            evidence, such as link_probability.
        """
        return effects.interactions(self.fit)

    def changes(self) -> pd.DataFrame:
        """How each link differs between the two conditions of the option `vary_by`.

        Returns:
            The columns target and source; first and second, the standardised effects before and after, at a low and a
            high value, or at two levels; their difference, with lower and upper; and supported, of that difference.

        Raises:
            InputError: If the fit was made without `vary_by`.
        """
        return changes(self.fit)

    def draws(self) -> pd.DataFrame:
        """The posterior draws, or the members of the ensemble, that lie behind the intervals of `interactions`.

        Returns:
            The columns draw, target, source, mean_effect and standardised_effect.
        """
        return effects.effect_draws(self.fit)

    def effects(self, target: str | None = None) -> pd.DataFrame:
        """The derivative of a target's per-capita growth with respect to each source, at each time.

        Args:
            target: The name of one species or trait, or None for all.

        Returns:
            The columns time, target, source, mean, lower and upper.

        Raises:
            InputError: If there is no such target.
        """
        return effects.effects_through_time(self.fit, target)

    def contributions(self, target: str | None = None) -> pd.DataFrame:
        """Each effect times the rate of change of its source, at each time (the Geber method).

        Args:
            target: The name of one species or trait, or None for all.

        Returns:
            The columns time, target, source, mean, lower and upper.

        Raises:
            InputError: If there is no such target.
        """
        return effects.contributions_through_time(self.fit, target)

    def trajectory(self) -> pd.DataFrame:
        """The observed and the fitted value of each variable at each time.

        Returns:
            The columns time, variable, observed, mean, lower and upper.
        """
        return quality.trajectory(self.fit)

    def growth_rates(self) -> pd.DataFrame:
        """Each target's per-capita growth at each time.

        Returns:
            The columns time and target; smoothed, which is the slope of the fitted log density; and mean, lower and
            upper, which are those of the fitted growth function.
        """
        return quality.growth_rates(self.fit)

    def residuals(self) -> pd.DataFrame:
        """Observed minus fitted values, on the log scale for species. Counts and reads get quantile residuals.

        Returns:
            The columns time, variable and residual.
        """
        return quality.residual_table(self.fit)

    def quality(self) -> pd.DataFrame:
        """How well the fit follows each target's log density and its growth.

        Returns:
            One row for each target. For density and for growth, it has r², the lag-one autocorrelation of the
            residuals, and the p value of the Shapiro-Wilk test of their normality.
        """
        return quality.quality(self.fit)

    def network(self) -> "nx.DiGraph[str]":
        """The supported links as a graph.

        Returns:
            A networkx DiGraph with a node for each variable, and an edge from source to target that carries the
            columns of `interactions`.
        """
        return network.graph(self.series, self.interactions().query("supported"))

    def summary(self) -> list[str]:
        """The findings in words.

        Returns:
            A list of short paragraphs, with the count of supported links first.
        """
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
        """Run the fitted model on from the last sample, once or more for each posterior draw.

        Args:
            times: Times after the last sample, in the file's own unit or as dates.
            drivers: "uncertain" (they vary as in the past), "constant", "seasonal", or a table or its path.
            replicate: The name of one replicate, or None for all.
            noise: Whether to add process noise and observation error, if the method estimates them.
            **scenario: What is done to the community, from the time `at` or else from the start. `remove` takes a
                list of species. `set`, `multiply`, `pulse` (an amount added once), `harvest` (an amount taken in each
                unit of time) and `effort` (a per-capita rate of taking) take {species: number}. `shift` takes
                {driver: number}, `switch` {treatment: True or False}, and `dilutions` {time: factor}.

        Returns:
            The columns time, variable, median (which mean repeats), lower and upper. The column stopped is the share
            of runs that exploded or turned stiff, and outside is the share beyond the observed range.

        Raises:
            InputError: If a name, a time or a part of the scenario cannot be used, or the run is too long.
        """
        return _projected(self.fit, times, {"drivers": drivers, "noise": noise, **scenario}, replicate, None)

    def simulate(
        self, times: Any, start: Mapping[str, float] | None = None, *, replicate: str | None = None, **scenario: Any
    ) -> pd.DataFrame:  # fmt: skip
        """Run the fitted model from the first of `times`. To run on from the last sample, use `forecast`.

        Args:
            times: In the file's own unit, or as dates.
            start: {species: density}. Any other begins at its fitted density nearest to the first time.
            replicate: The name of one replicate, or None for all.
            **scenario: As in `forecast`, and also `drivers` (by default "constant") and `noise` (by default False).

        Returns:
            The same columns as `forecast`.

        Raises:
            InputError: If a name, a time or a part of the scenario cannot be used, or the run is too long.
        """
        return _projected(self.fit, times, scenario, replicate, start or {})

    def contrasts(self) -> pd.DataFrame:
        """Each target's mean density over the second half of a run, with a source over without it.

        Runs that hold both are grown again from their starts, with and without the source, so the ratio includes
        effects by way of other species.

        Returns:
            A row for each ordered pair of species. The columns are target and source; ratio, lower and upper (NaN if no
            run holds both); observed_ratio, the same in the data (NaN if the target was never without the source);
            runs_with and runs_without; and matched, which is True if those runs differ by the source alone. Otherwise
            all runs that hold the target are compared, and their other species may explain the observed ratio.
        """
        return contrasts.contrast_table(self.fit)

    def predict(
        self, start: Mapping[str, float], times: Any, dilutions: Mapping[Any, float] | None = None
    ) -> pd.DataFrame:  # fmt: skip
        """Grow any set of species from a start, as a new run. The latest is kept, as the checks are.

        A warning says if two of the species never met, which widens their bands; if a start or a dilution is far
        beyond those of the data; or if the data were diluted and no `dilutions` are given.

        Args:
            start: {species: density} at the earliest of `times`. Species that it does not name are absent.
            times: The times to predict, as the file has them.
            dilutions: {time: factor}. All species fall by the factor just after that time. The data's own are not
                repeated. Give {} for a run without any.

        Returns:
            The columns time, variable, median, lower and upper, for the species of `start` and any traits. The band is
            of what would be observed, and includes the differences between runs. The column persists is the probability
            that a species is then above 1% of its mean density in the data; stopped and outside are as in `forecast`.

        Raises:
            InputError: If a species is unknown, a density is negative, none is above zero, or a dilution
                is not above zero.
        """
        table = prediction.keep_prediction(self.fit, start, times, dilutions)
        return _warned(table, prediction_cautions(self.fit, table, dilutions))

    def next_cultures(self, count: int = 5, size: int | None = None) -> pd.DataFrame:
        """The sets of species, untried or in fewer than three runs, that would teach most about doubtful links.

        Args:
            count: The most sets to propose. They are chosen to be grown together, so that they bear on different links.
            size: The number of species in each. By default it is at most one more than in the largest set tried.

        Returns:
            The best first, with the columns members (a tuple of names); gain, the number of real links that one more
            run like the others is expected to settle, which serves to rank the sets; and settles, the doubtful links
            that it would bear on most, each as (source, target). With no doubtful link there is no row.

        Raises:
            InputError: If `count` or `size` is out of range, there is one species, or the method is BNGM.
        """
        return planning.next_cultures(self.fit, count, size)

    def composition_skill(self) -> pd.DataFrame:
        """Refit without whole mixtures, in up to five folds, and predict their runs from the first samples.

        Returns:
            For each of up to 40 mixtures, the columns members, runs, points, log_error, typical_log_error and covered
            (the share of values within the 90% bands). An error is the root mean square in log10(density + 1% of the
            species' mean). The typical one is that of each species' mean over the other runs, which uses no model.

        Raises:
            InputError: If no mixture can be held out, as when all runs hold the same species.
        """
        return suite.run_composition_skill(self.fit, Progress())

    def equilibria(self, drivers: Mapping[str, float] | None = None) -> pd.DataFrame:
        """The states at which no species grows or declines, including those in which some are absent.

        Args:
            drivers: {driver: value}. Any other driver is held at its mean.

        Returns:
            One row for each equilibrium, with each species' density and its interval. Among the other columns are
            stable, kind, description, eigenvalues, member_share (the probability that it exists) and supported
            (whether the supported links alone fix it).

        Raises:
            InputError: If there is no such driver, or its value is no number.
        """
        return equilibria.equilibria(self.fit, drivers or {})

    def stability(self) -> pd.DataFrame:
        """The largest real part of the Jacobian's eigenvalues along the fitted trajectory.

        Returns:
            The columns time, mean, lower and upper. Above zero, a small relative disturbance grows.
        """
        return equilibria.stability(self.fit)

    def community_matrix(self) -> pd.DataFrame:
        """B of Ives et al. (2003): how each log density now bears on each one a usual gap between samples later.

        Returns:
            The columns target, source, mean, lower and upper, for species and traits. Without any effect, an entry is
            1 on the diagonal and 0 elsewhere.
        """
        return _warned(community_matrix.community_matrix(self.fit), matrix_cautions(self.fit))

    def resilience(self) -> pd.DataFrame:
        """The measures of stability of Ives et al. (2003). In each, lower is more stable.

        Returns:
            The columns metric, mean, lower and upper. The metrics are return_rate, the largest modulus of B's
            eigenvalues; interaction_variance, |det B|^(2/n); and reactivity, the largest eigenvalue of B'B less one.
        """
        return _warned(community_matrix.resilience(self.fit), matrix_cautions(self.fit))

    def impulse(self, source: str, steps: int = STEPS) -> pd.DataFrame:
        """The change in each log density after a shock of one to the source's, by the community matrix.

        Args:
            source: The name of a species or trait.
            steps: For how many usual gaps between samples to follow it, up to 1,000.

        Returns:
            The columns step, variable, mean, lower and upper. The shock comes at step 0.

        Raises:
            InputError: If there is no such species, or `steps` is out of range.
        """
        return _warned(community_matrix.impulse(self.fit, source, steps), matrix_cautions(self.fit))

    def response(self, target: str, source: str, held: Mapping[str, float] | None = None) -> pd.DataFrame:
        """A target's per-capita growth across the observed range of one source.

        A warning says if the model has no term by which a held driver changes this link.

        Args:
            target: The name of a species or trait.
            source: The name of any variable.
            held: {variable: value}. Any other variable is held at its mean.

        Returns:
            The columns target, source, value (of the source), mean, lower and upper.

        Raises:
            InputError: If a name is unknown, or a held value cannot be used.
        """
        table = surfaces.response(self.fit, target, source, held or {})
        return _warned(table, held_cautions(self.fit, target, [source], held or {}))

    def phase_plane(self, x: str, y: str, held: Mapping[str, float] | None = None) -> pd.DataFrame:
        """Every target's per-capita growth on a grid over the observed ranges of two variables.

        Args:
            x: The name of the first variable.
            y: The name of the second.
            held: {variable: value}. Any other variable is held at its mean.

        Returns:
            The columns x, y, target and growth.

        Raises:
            InputError: If a name is unknown, the two are the same, or a held value cannot be used.
        """
        return surfaces.phase_plane(self.fit.long_run, x, y, held or {})

    def net_effects(self) -> pd.DataFrame:
        """The relative shift in each target's equilibrium for a lasting rise of one in each source's growth rate.

        Returns:
            The columns target, source, mean, lower and upper; direct and direct_supported, of the direct effect; sure
            and reversed, which mark a clear sign and one against the direct effect; at, the state at which they were
            taken; and determined, which says whether the supported links fix the equilibrium.

        Raises:
            InputError: If the community matrix has no inverse.
        """
        return net_effects(self.fit)

    def keystones(self) -> pd.DataFrame:
        """How far the other species move when each is removed: 0 not at all, 0.5 halved or doubled, 1 lost.

        Returns:
            The columns species, mean, lower and upper; first, the probability that this removal moves them most; and
            supported, which says whether the species has a supported effect on another.

        Raises:
            InputError: Unless there are 2 to 40 species.
        """
        return keystones(self.fit)

    def bifurcation(self, driver: str, values: Any = None, *, quota: bool = False) -> pd.DataFrame:
        """The equilibria at each value of a driver or a harvest.

        Args:
            driver: The name of a driver, or of a species to harvest.
            values: Up to 200 values of the driver or the harvest. By default, 25 across and beyond the data.
            quota: Whether a harvest is an amount in each unit of time. Otherwise it is a per-capita rate.

        Returns:
            A column of those values, and then the columns of `equilibria` without the eigenvalues.

        Raises:
            InputError: If the name or the values cannot be used, or there are over 20 species.
        """
        return suite.keep(
            self.fit,
            bifurcation=bifurcation.bifurcation(bifurcation.ControlParameter.of(self.fit, driver, quota), values),
        )

    def tipping_points(self, driver: str, values: Any = None, *, quota: bool = False) -> pd.DataFrame:
        """Where, along a driver or a harvest, the equilibrium with all species changes its stability or is lost.

        Args:
            driver: The name of a driver, or of a species to harvest.
            values: Up to 200 values of the driver or the harvest. By default, 25 across and beyond the data.
            quota: Whether a harvest is an amount in each unit of time. Otherwise it is a per-capita rate.

        Returns:
            The columns along, value, lower, upper, direction, change, species (any that is lost), member_share (the
            probability that it happens within the values), outside_range and supported. A change is "cycles begin",
            "cycles end", "turns unstable", "turns stable", "species lost" or "collapse".

        Raises:
            InputError: If the name or the values cannot be used, or there are over 20 species.
        """
        return suite.keep(
            self.fit,
            tipping_points=bifurcation.tipping_points(bifurcation.ControlParameter.of(self.fit, driver, quota), values),
        )

    def equations(self) -> pd.DataFrame:
        """A few terms that sum to each target's fitted per-capita growth. Only supported links get terms.

        Returns:
            The columns target, term, coefficient, lower, upper and explained (a share of the fit, not of the data).
        """
        return equations.equation_table(self.fit)

    def forecast_skill(self, origins: int = 4, horizon: int = 5, rivals: Sequence[str] = ()) -> pd.DataFrame:
        """Refit on the past alone from several origins, and score the forecasts against what was then observed.

        Args:
            origins: How many times to refit, within the last 40% of the record.
            horizon: How many samples ahead to forecast.
            rivals: ["lstm"] also scores a recurrent neural network.

        Returns:
            For each horizon, the errors of the model, of "no change", of the mean and of any rival, in standard
            deviations of log density, and the share of observations that the 90% band covered.

        Raises:
            InputError: If an argument cannot be used, or no run has ten samples.
        """
        return suite.run_forecast_skill(self.fit, origins, horizon, Progress(), rivals)

    def check(
        self, *, progress: Callable[[float, str], None] | None = None, stop: threading.Event | None = None
    ) -> pd.DataFrame:
        """Run every check that has not been run: second opinions, robustness, chance and power.

        Args:
            progress: Called with the share done, from 0 to 1, and the name of the step.
            stop: An event that cancels the work once it is set.

        Returns:
            For each link between two variables, the columns target, source and verdict, and the evidence for it. A
            check that cannot be made leaves its reason in `details("unchecked")`.

        Raises:
            InputError: If the fit has over 50 variables.
            Cancelled: If `stop` is set.
        """
        return suite.run_all(self.fit, Progress(progress, stop))

    def chance_check(self, repeats: int = chance.REPEATS) -> pd.DataFrame:
        """Test each link against refits on surrogates that keep every species' own trend, season and rhythm.

        Args:
            repeats: The number of surrogates, from 19 to 999.

        Returns:
            The columns target, source, p and supported.

        Raises:
            InputError: If `repeats` cannot be used, the fit has over 50 variables, or too many refits fail.
        """
        return suite.run_chance(self.fit, repeats, Progress())

    def power(
        self, samples: Sequence[int] | None = None, plan: Plan = "longer", repeats: int = power.REPEATS, *,
        progress: Callable[[float, str], None] | None = None, stop: threading.Event | None = None,
    ) -> pd.DataFrame:  # fmt: skip
        """Simulate studies from the fit, refit each, and count how often each link is found.

        Args:
            samples: Up to eight sizes of study, from 10 to 5,000. By default, the present size and twice that.
            plan: Where the samples come from: a "longer" record, "denser" sampling or more "sites".
            repeats: The number of simulated studies of each size, from 5 to 200.
            progress: Called with the share done, from 0 to 1, and the name of the step.
            stop: An event that cancels the work once it is set.

        Returns:
            The columns target, source, samples, plan and repeats; power, with its interval; and detectable, the effect
            that would be found four times in five.

        Raises:
            InputError: If an argument cannot be used, the method estimates no noise, a species arrives or is lost
                within a run, or the fit has over 50 variables.
            Cancelled: If `stop` is set.
        """
        return suite.run_power(self.fit, samples, plan, repeats, Progress(progress, stop, label="Simulating studies"))

    def second_opinions(self) -> pd.DataFrame:
        """A conditional Granger test and convergent cross mapping for each link, from the data alone.

        Returns:
            The columns target, source, test ("granger" or "ccm"), statistic, p, lags, best_lag and gain.

        Raises:
            InputError: If the fit has over 50 variables.
        """
        return suite.run_second_opinions(self.fit, Progress())

    def robustness(self) -> pd.DataFrame:
        """Refit each supported link without either end of the record, each replicate, and its most influential samples.

        Returns:
            The columns target and source; without and which, for what was left out; the refit's mean_effect, lower,
            upper and supported; holds, if the interval kept its side of zero; and fitted, which is False if it failed.

        Raises:
            InputError: If the fit has over 50 variables.
        """
        return suite.run_robustness(self.fit, Progress())

    def save(self, path: str | os.PathLike[str]) -> None:
        """Keep the data, the settings, the fit and its checks in one file, which `load` opens.

        Args:
            path: The file to write or replace. The usual ending is ".bngm".

        Raises:
            InputError: If the file cannot be written.
        """
        archive.write_atomically(path, archive.to_bytes(archive.SavedAnalysis([self.fit])))

    @property
    def detail_names(self) -> tuple[str, ...]:
        """The names that `details` takes."""
        return self.fit.table_names

    def details(self, name: str) -> pd.DataFrame:
        """One of the method's own tables, such as "cross_validation", or that of a check that has been run.

        Args:
            name: One of `detail_names`.

        Returns:
            A copy of the table.

        Raises:
            InputError: If this result has no such table.
        """
        return self.fit.table(name)


def _warned(table: pd.DataFrame, cautions: Sequence[str], stacklevel: int = 3) -> pd.DataFrame:
    for text in cautions:
        warnings.warn(text, stacklevel=stacklevel)
    return table


def _projected(
    fit: Fit, times: Any, given: Mapping[str, Any], replicate: str | None, start: Mapping[str, float] | None
) -> pd.DataFrame:
    scenario = Scenario.of(given)
    table = simulation.project(fit, times, scenario, replicate, start)
    return _warned(table, simulation.stopped_warning(table) + dilution_caution(fit.series, table, scenario), 4)
