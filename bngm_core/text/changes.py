"""Links that change, and links that act late, in words."""

from collections.abc import Mapping, Sequence

from bngm_core.analysis.effects import conditions, lag_profiles, ranked_changes
from bngm_core.analysis.surfaces import idle_drivers
from bngm_core.data.fit import Fit
from bngm_core.runtime.errors import counted, listing
from bngm_core.text.amounts import duration, rate_name

MOST_TOLD = 6
ABOUT_CHANGES = (
    "Each link was given its own strength in the two conditions. The test is of the difference: that a link looks "
    "stronger in one network does not show that it changed. Anything else that differs between the conditions, such as "
    "the way of counting, can also change a link."
)
ABOUT_LAGS = (
    "A source has one verdict over all its delays. At a delay of zero, its present value acts on the growth that leads "
    "to the next sample. A source that changes slowly is much the same at each delay, so its timing is then unsure."
)


def change_count(fit: Fit) -> str:
    table, (first, second) = ranked_changes(fit), conditions(fit).values()
    count, among = int(table["supported"].sum()), counted(len(table), "effect")
    if not count:
        return f"None of the {among} is shown to differ between {first} and {second}."
    return f"{count:,} of {among} {'differs' if count == 1 else 'differ'} between {first} and {second}."


def change_lines(fit: Fit) -> list[str]:
    """Nothing, unless the links were let vary."""
    if "changes" not in fit.tables:
        return []
    changed, (first, second) = ranked_changes(fit).query("supported"), conditions(fit).values()
    if changed.empty:
        return [
            f"{change_count(fit)} That does not show that they are the same: a change is harder to see than a link."
        ]
    largest = f" These are the {MOST_TOLD} largest changes." if len(changed) > MOST_TOLD else ""
    return [change_count(fit) + largest] + [
        f"The standardised effect of {row.source} on the {rate_name(fit.series, row.target)} of {row.target} goes from "
        f"{row.first:+.2f} ({first}) to {row.second:+.2f} ({second}), a difference of {row.difference:+.2f} (90% "
        f"interval {row.lower:+.2f} to {row.upper:+.2f})."
        for row in changed[:MOST_TOLD].itertuples()
    ]


def delay_sentences(fit: Fit, target: str, source: str, lag: float) -> list[str]:
    """Nothing, unless the link's mean delay is nearer to a whole gap than to none."""
    if lag < fit.series.step / 2 or (target, source) not in lag_profiles(fit):
        return []
    return [f"It acts about {duration(fit.series, float(f'{lag:.2g}'))} late, on average."]


def held_cautions(fit: Fit, target: str, sources: Sequence[str], held: Mapping[str, float]) -> list[str]:
    """For response curves, of each held driver that cannot change their shape."""
    idle = {source: idle_drivers(fit, target, source, held) for source in sources}
    return [
        f"This model has no term by which {driver} changes the effect of "
        f"{listing((source for source in idle if driver in idle[source]), quote=False)} on {target}, so holding it can "
        f"only move the curve up or down. To test for that, let the links vary with {driver} (vary_by)."
        for driver in dict.fromkeys(driver for own in idle.values() for driver in own)
    ]
