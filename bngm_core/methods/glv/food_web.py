"""From trophic levels and known meals to a summary food web, and on to a table of signs."""

from collections.abc import Mapping, Sequence

from bngm_core.methods.signs import GROWTH, Signs
from bngm_core.runtime.errors import InputError, listing, match, shown


def food_web_signs(levels: Mapping[str, int], meals: Sequence[Sequence[str]] = ()) -> Signs:
    """The signs that follow from each species' trophic level and from known (predator, prey) pairs.

    A level eats the one just below it. Species on one level compete, and each limits itself. Other pairs do not
    interact. Only the lowest level grows on its own.
    """
    if not isinstance(levels, Mapping):
        raise InputError("The trophic levels need a number for each name. Give them as {species: level}.")
    names = list(levels)
    if wrong := [name for name in names if not isinstance(levels[name], int | float) or levels[name] % 1 != 0]:
        raise InputError(
            f"The trophic level of {listing(wrong)} is not a whole number. Give 1 for the lowest, 2 above it, "
            "and so on."
        )
    rank = {name: sorted(set(levels.values())).index(levels[name]) for name in names}
    eats = {(predator, prey) for predator in names for prey in names if rank[predator] == rank[prey] + 1}
    for pair in meals:
        predator, prey = (match(name, names, "meals", "species with a trophic level") for name in pair)
        if rank[predator] <= rank[prey]:
            raise InputError(
                f"{shown(predator)} (level {levels[predator]:g}) cannot eat {shown(prey)} (level "
                f"{levels[prey]:g}). Put the "
                "predator on a higher level, or remove the pair."
            )
        eats.add((predator, prey))

    def sign(target: str, source: str) -> str:
        return (
            "+"
            if (target, source) in eats
            else "-"
            if (source, target) in eats or rank[source] == rank[target]
            else "0"
        )

    return {
        target: {source: sign(target, source) for source in names} | {GROWTH: "-" if rank[target] else "+"}
        for target in names
    }
