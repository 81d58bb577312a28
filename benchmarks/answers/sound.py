"""What any sound answer of the default method must do."""

from collections.abc import Iterable
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.answers.trials import CHAIN, Outcome, Trial, chain, fitted, generations, links, run
from benchmarks.papers import maizuru
from bngm_core import Result, fit, read_series
from bngm_core.numerics.arrays import Array
from bngm_core.runtime.installation import SAMPLES

WEEKS = np.arange(60.0)


def _right_and_wrong(table: pd.DataFrame) -> Array:
    """How many supported links of the chain have the true sign, and how many do not."""
    found = links(fitted(table)).query("supported")["standardised_effect"]
    right = [
        np.sign(effect) == np.sign(CHAIN["ABC".index(target), "ABC".index(source)])
        for (source, target), effect in found.items()
    ]
    return np.array([sum(right), len(right) - sum(right)])


def _no_worse(pairs: Iterable[tuple[pd.DataFrame, pd.DataFrame]]) -> Outcome:
    plain, changed = np.sum([[_right_and_wrong(table) for table in pair] for pair in pairs], axis=0)
    holds = changed[0] >= plain[0] - 1 and changed[1] <= plain[1] + 1
    return holds, f"right and wrong links {changed}, against {plain} without"


def a_burst_of_hourly_samples_does_no_harm(trial: Trial) -> Outcome:
    tables = [chain(np.r_[WEEKS[:30], 30 + np.arange(72) / 168, WEEKS[31:]], rng) for rng in trial.generators(4)]
    return _no_worse((table[table["time"] % 1 == 0], table) for table in tables)


def nor_does_a_second_sample_minutes_later(trial: Trial) -> Outcome:
    tables = [chain(np.sort(np.r_[WEEKS, WEEKS + 0.003]), rng) for rng in trial.generators(4)]
    return _no_worse((table[::2], table) for table in tables)


def a_typo_is_like_a_blank(trial: Trial) -> Outcome:
    def times(table: pd.DataFrame, factor: float) -> pd.DataFrame:
        return table.assign(A=table["A"] * np.where(table["time"] == 30, factor, 1))

    tables = [chain(WEEKS, rng) for rng in trial.generators(3)]
    return _no_worse((times(table, np.nan), times(table, factor)) for table in tables for factor in (1e4, 1e6))


def a_species_counted_twice_does_not_feed_itself(trial: Trial) -> Outcome:
    marked = 0
    for rng in trial.generators(4):
        table = chain(WEEKS, rng)
        for error in (0, 0.01):
            found = links(fitted(table.assign(D=3 * table["B"] * rng.lognormal(0, error, 60))))
            marked += found.loc[[("B", "D"), ("D", "B")], "supported"].sum()
    return marked <= 1, f"{marked} of 16 links between the copies are supported"


def a_humped_link_is_a_link(trial: Trial) -> Outcome:
    def step(_: int, past: list[Array]) -> Array:
        a, b = past[-1]
        return np.array([0.5 * a, 0.5 * b + 0.3 - 2 * (np.exp(a) - 1.06) ** 2])

    tables = [generations(step, 150, rng, shock=np.array([0.3, 0.1]), error=0.01) for rng in trial.generators(10)]
    found = sum(links(fitted(table)).loc[("A", "B"), "supported"] for table in tables)
    return found == 10, f"supported in {found} of 10"


def columns_of_noise_change_nothing(trial: Trial) -> Outcome:
    table, truth = (pd.read_csv(SAMPLES / f"three_species{end}.csv") for end in ("", ".truth"))
    (rng,), errors = trial.generators(1), []
    for count in (0, 1, 2, 4):
        noise = {f"noise{k}": rng.normal(size=len(table)) for k in range(count)}
        effects = fit(read_series(table.assign(**noise), drivers=list(noise))).effects()
        both = effects.merge(truth, on=["time", "source", "target"])
        error = np.sqrt(((both["mean"] - both["effect"]) ** 2).mean() / (both["effect"] ** 2).mean())
        errors.append(round(float(error), 2))
    return max(errors) <= 0.25, f"relative error of the effects with 0, 1, 2 and 4 such drivers: {errors}"


def residuals_of_the_right_model_are_white(trial: Trial) -> Outcome:
    quality = pd.concat(fitted(chain(np.arange(120.0), rng)).quality() for rng in trial.generators(4))
    mean = quality["density_autocorrelation"].mean()
    return abs(mean) <= 0.12, f"autocorrelation {mean:.2f}"


def winters_without_a_sample_change_nothing(trial: Trial) -> Outcome:
    table = pd.read_csv(trial.real("field/ives2003_west_long_lake.csv"))
    whole, sampled = (
        fit(read_series(each, "Study week", list(table.columns[3:7]), drivers=["Phosph", "Fish biomass"]))
        for each in (table, table.dropna(subset="Daphnia"))
    )
    shift = (whole.interactions()["standardised_effect"] - sampled.interactions()["standardised_effect"]).abs().max()
    return shift <= 0.15, f"a standardised effect moves by {shift:.2f}"


@cache
def _real_fits(data: Path | None) -> dict[str, Result]:
    real = Trial(data=data).real
    mice = real("field/bucci2016_cdiff")
    records = {
        "Maizuru": maizuru(real("papers/TS_Ushio.csv")),
        "Illinois": read_series(real("papers/time_series_LG.csv")),
        "Isle Royale": read_series(real("field/isle_royale_wolf_moose.csv"), species=["Wolf", "Moose"]),
        "Monterey": read_series(real("field/monterey_kelp_forest.csv"), replicate="site"),
        "Stein": read_series(real("field/stein2013_mouse_gut.xlsx"), replicate="ID", drivers=["Clindamycin signal"]),
        "Bucci": read_series(
            mice / "counts.txt",
            sample_file=[mice / "metadata.txt", mice / "biomass.txt"],
            top=13,
            observation="reads",
            total=["mass1", "mass2", "mass3"],
        ),
    }
    return {name: fit(series) for name, series in records.items()}


def real_records_converge(trial: Trial) -> Outcome:
    failed = [
        name
        for name, result in _real_fits(trial.data).items()
        if result.method != "refined" or any(note.code == "unconverged" for note in result.notes)
    ]
    return not failed, f"not converged: {failed}"


def the_objective_never_falls(trial: Trial) -> Outcome:
    fall = max(-result.details("convergence")["objective"].diff().min() for result in _real_fits(trial.data).values())
    return fall <= 1e-6, f"largest fall {fall:.2g}"


def an_estimate_lies_well_inside_its_interval(trial: Trial) -> Outcome:
    table = pd.concat(links(result).query("tested") for result in _real_fits(trial.data).values())
    lower, upper = table["standardised_lower"], table["standardised_upper"]
    outer = (~((table["standardised_effect"] - lower) / (upper - lower)).between(0.15, 0.85)).mean()
    return outer <= 0.02, f"{outer:.0%} of {len(table)} estimates lie in the outer 15% of their interval"


def a_supported_link_has_an_interval_clear_of_zero(trial: Trial) -> Outcome:
    table = pd.concat(links(result).query("supported and not humped") for result in _real_fits(trial.data).values())
    across = (table["standardised_lower"] * table["standardised_upper"] <= 0).sum()
    return across == 0, f"{across} of {len(table)} span zero"


def hare_and_lynx_are_not_left_blank(trial: Trial) -> Outcome:
    table = links(fit(read_series(trial.real("papers/TS_HL.csv")))).loc[[("Hare", "Lynx"), ("Lynx", "Hare")]]
    effects = table["standardised_effect"].where(table["supported"], table["effect_without_rival"])
    holds = table["evidence"].isin(["supported", "ambiguous"]).all() and (effects * [1, -1] > 0.3).all()
    return holds, f"{list(table['evidence'])}, {list(effects.round(2))}"


SIMULATED = [
    a_burst_of_hourly_samples_does_no_harm,
    nor_does_a_second_sample_minutes_later,
    a_typo_is_like_a_blank,
    a_species_counted_twice_does_not_feed_itself,
    a_humped_link_is_a_link,
    columns_of_noise_change_nothing,
    residuals_of_the_right_model_are_white,
]
REAL = [
    winters_without_a_sample_change_nothing,
    real_records_converge,
    the_objective_never_falls,
    an_estimate_lies_well_inside_its_interval,
    a_supported_link_has_an_interval_clear_of_zero,
    hare_and_lynx_are_not_left_blank,
]

if __name__ == "__main__":
    run([*SIMULATED, *REAL], __doc__)
