"""What follows from a list of who eats whom: trophic levels, and a table of signs."""

from collections.abc import Mapping, Sequence
from graphlib import CycleError, TopologicalSorter

from bngm_core.methods.signs import GROWTH, Signs
from bngm_core.runtime.errors import InputError, listing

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
    levels, eats = dict.fromkeys(species, 1) | trophic_levels(meals), {tuple(meal) for meal in meals}

    def sign(target: str, source: str) -> str:
        if (target, source) in eats:
            return "+"
        return "-" if (source, target) in eats or levels[source] == levels[target] else "0"

    return {
        target: {source: sign(target, source) for source in species} | {GROWTH: "+" if levels[target] == 1 else "-"}
        for target in species
    }
