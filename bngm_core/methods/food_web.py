"""What follows from a list of who eats whom: trophic levels, and a table of signs."""

from collections.abc import Collection, Mapping, Sequence
from graphlib import CycleError, TopologicalSorter

from bngm_core.methods.signs import GROWTH, Signs
from bngm_core.runtime.errors import InputError, listing, match, shown

Meals = Sequence[Sequence[str]]  # pairs of predator and prey


def meals_between(levels: Mapping[str, int]) -> list[list[str]]:
    """Each trophic level eats the one just below it."""
    rank = {name: sorted(set(levels.values())).index(level) for name, level in levels.items()}
    return [[predator, prey] for predator in rank for prey in rank if rank[predator] == rank[prey] + 1]


def trophic_levels(meals: Meals) -> dict[str, int]:
    """For each species in some meal: 1 if it eats none, and otherwise one above its highest prey."""
    diets = {predator: [prey for eater, prey in meals if eater == predator] for predator, _ in meals}
    levels: dict[str, int] = {}
    try:
        for name in TopologicalSorter(diets).static_order():
            levels[name] = 1 + max((levels[prey] for prey in diets.get(name, ())), default=0)
    except CycleError as error:
        raise InputError(
            f"{listing(error.args[1][1:])} eat each other, so they have no trophic levels and their signs do not "
            "follow. Remove one of those meals, or set the signs in the table."
        ) from None
    return levels


def signs_from_meals(species: Sequence[str], meals: Meals) -> Signs:
    """Prey help their predators and are harmed by them. Species on one level compete, and other pairs do not interact.

    Each species limits itself, and only those that eat none grow on their own.
    """
    levels = dict.fromkeys(species, 1) | trophic_levels(meals)
    return _signs(species, {tuple(meal) for meal in meals}, levels)


def food_web_signs(levels: Mapping[str, int], meals: Sequence[Sequence[str]] = ()) -> Signs:
    """The signs that follow from each species' trophic level and from known (predator, prey) pairs.

    A level eats the one just below it. Species on one level compete, and each limits itself. Other pairs do not
    interact. Only the lowest level grows on its own.

    Args:
        levels: A whole number for each species, with 1 for the lowest trophic level.
        meals: Further (predator, prey) pairs, such as those of omnivores.

    Returns:
        `{target: {source: sign}}`, for the option `signs` of `fit`. A sign is "+", "-" or "0", and the source
        "Growth" holds the sign of the intrinsic growth rate.

    Raises:
        InputError: If a level is not a whole number, or a meal names an unknown species or a prey that is not on
            a lower level.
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
    eats = {(predator, prey) for predator, prey in meals_between(levels)}
    for pair in meals:
        predator, prey = (match(name, names, "meals", "species with a trophic level") for name in pair)
        if rank[predator] <= rank[prey]:
            raise InputError(
                f"{shown(predator)} (level {levels[predator]:g}) cannot eat {shown(prey)} (level "
                f"{levels[prey]:g}). Put the "
                "predator on a higher level, or remove the pair."
            )
        eats.add((predator, prey))

    return _signs(names, eats, {name: rank[name] + 1 for name in names})


def _signs(species: Sequence[str], eats: Collection[tuple[str, ...]], levels: Mapping[str, int]) -> Signs:
    """`eats` holds pairs of predator and prey, and the lowest of the `levels` is 1."""

    def sign(target: str, source: str) -> str:
        if (target, source) in eats:
            return "+"
        return "-" if (source, target) in eats or levels[source] == levels[target] else "0"

    return {
        target: {source: sign(target, source) for source in species} | {GROWTH: "+" if levels[target] == 1 else "-"}
        for target in species
    }
