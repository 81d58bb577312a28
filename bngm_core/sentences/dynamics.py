"""Net effects, keystones, tipping points and equations in words."""

import numpy as np
import pandas as pd

from bngm_core.analysis.equilibria import own_column
from bngm_core.errors import counted, listing
from bngm_core.result import Result
from bngm_core.sentences.amounts import number, rate_name
from bngm_core.series.series import Series

MOST_LINES = 5
CLEAR_LEAD = 0.8  # a keystone or an equilibrium is told as fact only if this share of the ensemble agrees
NET_EFFECTS = (
    "A net effect is what comes of a lasting rise in the source's growth rate, once it has passed through the whole "
    "web, with any drivers at their means. A net effect of 2 means that 0.01 more growth shifts the target's "
    "equilibrium by 2%."
)
KEYSTONES = (
    "The record is run again without each species. 0 means that the others do not move, 0.5 that they are halved or "
    "doubled, and 1 that they are lost. Unless a species was absent from some replicate, its removal lies outside the "
    "data. Uncertain links count too, so even a species with no supported link, drawn hollow, scores above zero."
)
TIPPING_POINTS = (
    "Each point is an equilibrium, were that value held for good and the other drivers at their means. Bars are 90% "
    "intervals, and a dashed line is a tipping point. Effort is a per-capita rate of taking, and a quota is an amount "
    "in each unit of time. The data hold neither, so any harvest is an extrapolation."
)
EQUATIONS = (
    "These summarise the fitted growth within the observed densities. Each supported link gets a term, and a curved "
    "term is added only where it explains clearly more and the ensemble agrees on it. They are no test of a mechanism."
)
MAP_EQUATIONS = (
    "This fit steps from one sample to the next, while Own model solves equations in continuous time. The same terms "
    "can behave otherwise there."
)
NO_TIPPING = (
    "No tipping point was found along these values. Either the equilibrium with all species keeps its stability, or "
    "the fit has none to follow. That does not show that the community is safe."
)
PLACES = {
    "stable equilibrium": "",
    "unstable equilibrium": "The equilibrium is unstable, so these describe only the centre around which densities "
    "move. Their means may respond otherwise.",
    "mean densities": "There is no equilibrium with all species among the observed densities, so these are taken at "
    "the mean densities. Treat them as rough.",
}
CHANGES = {
    "cycles begin": "the equilibrium turns unstable and cycles begin",
    "cycles end": "the equilibrium turns stable and cycles fade",
    "turns unstable": "the equilibrium turns unstable",
    "turns stable": "the equilibrium turns stable",
    "species lost": "{} is lost",
    "collapse": "the equilibrium with all species vanishes abruptly",
}


def equilibrium_findings(result: Result, table: pd.DataFrame) -> list[str]:
    """Of those with all species. None is called stable or unstable unless most of the ensemble agrees."""
    series, lines = result.series, []
    columns = [own_column(series, name) for name in ("kind", "stable", "description", "member_share", "stable_share")]
    for _, row in table[table[columns[0]] == "interior"].head(3).iterrows():
        _, stable, description, has_it, stable_in = row[columns]
        agree = stable_in if stable else has_it - stable_in
        shares = f"{has_it:.0%} of the ensemble has it, and in {stable_in:.0%} it is stable."
        if agree >= CLEAR_LEAD:
            verdict = f"An equilibrium with all species is {description}. {shares}"
        elif has_it >= CLEAR_LEAD:
            verdict = f"There is an equilibrium with all species, of uncertain stability: {shares}"
            verdict += f" In the best fit it is {description}."
        else:
            verdict = f"It is uncertain whether there is an equilibrium with all species: {shares}"
        where = listing((f"{name} {number(row[name], 3)}" for name in series.targets), 12, quote=False)
        beyond = " That is outside the observed range, so it is an extrapolation."
        lines.append(f"{verdict} It lies at {where}.{beyond * bool(row[own_column(series, 'outside_range')])}")
    lines = lines or ["No equilibrium with all species was found within reach of the observed densities."]
    found = [note.fields["cause"] for note in result.notes if note.code == "cause"]
    if "partners" in found:
        found.remove("partners")
        lines.append("This allows for the unrecorded partners that the fit found, which follow their species.")
    left_out = (
        f"The fit also found other causes ({listing(found, quote=False)}), which this page holds at their average."
    )
    return lines + [f"{left_out} As they vary, the community may behave otherwise."] * bool(found)


def net_effect_findings(table: pd.DataFrame) -> list[str]:
    between = table[table["source"] != table["target"]]
    turned, indirect = between[between["reversed"]], between[between["sure"] & ~between["direct_supported"]]
    sure = int(between["sure"].sum())
    lines = [
        f"{sure} of {counted(len(between), 'net effect')} between species {'has' if sure == 1 else 'have'} a clear "
        f"sign, and {len(turned) or 'none'} {'run' if len(turned) > 1 else 'runs'} against a supported direct effect."
    ] * bool(len(between))
    for row in turned.head(MOST_LINES).itertuples():
        direct, net = ("helps", "lowers") if row.direct > 0 else ("harms", "raises")
        lines.append(f"{row.source} {direct} {row.target} directly, yet favouring it {net} {row.target} in the end.")
    for row in indirect.head(MOST_LINES).itertuples():
        net = "raises" if row.mean > 0 else "lowers"
        lines.append(f"Favouring {row.source} {net} {row.target}, though no direct link between them is supported.")
    return [*lines, *filter(None, [PLACES[table["at"].iloc[0]]])]


def keystone_findings(table: pd.DataFrame) -> list[str]:
    top = table.loc[table["first"].idxmax()]
    if top["first"] < CLEAR_LEAD:
        return [f"No species stands out: none moves the others most in over {top['first']:.0%} of the ensemble."]
    if not top["supported"]:
        return [f"Removing {top['species']} moves the others most, but through no supported link. Do not rely on it."]
    return [
        f"Removing {top['species']} moves the others most, in {top['first']:.0%} of the ensemble: by "
        f"{top['mean']:.2f} (90% interval {top['lower']:.2f} to {top['upper']:.2f})."
    ]


def tipping_findings(table: pd.DataFrame) -> list[str]:
    lines = []
    for row in table.itertuples():
        ends = [f"{end:.3g}" if np.isfinite(end) else "beyond these values" for end in (row.lower, row.upper)]
        lines.append(
            f"As {row.along} {'rises' if row.direction == 'up' else 'falls'} past {row.value:.3g} (90% interval "
            f"{ends[0]} to {ends[1]}), {CHANGES[row.change].format(row.species)}. "
            f"{'Only ' * (row.member_share < 0.5)}{row.member_share:.0%} of the ensemble agrees."
            + " This lies outside the data, so it is an extrapolation."
            * row.outside_range
        )
    return lines or [NO_TIPPING]


def about_equations(result: Result) -> str:
    return EQUATIONS + f" {MAP_EQUATIONS}" * bool(result._fit.growth.step)


def equation_lines(series: Series, table: pd.DataFrame) -> list[str]:
    lines = []
    for target, terms in table.groupby("target", sort=False):
        constant, *others = terms.itertuples()
        parts = [f"{'-' if row.coefficient < 0 else '+'} {abs(row.coefficient):.3g} {row.term}" for row in others]
        share = int(100 * constant.explained)  # rounded down, so that only the whole is called 100%
        explained = f"explains {share}% of the fitted growth" if others else "no term is supported"
        rate = rate_name(series, target) if target in series.species else "change"
        lines.append(f"{' '.join([f'{rate} of {target} = {constant.coefficient:.3g}', *parts])}\n    ({explained})")
    return lines
