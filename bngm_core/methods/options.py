"""The base of every method's options. A field's metadata gives its help text and limits to the page and the CLI."""

import numbers
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import Field, dataclass, field, fields, replace
from typing import Any

import numpy as np

from bngm_core.data.series import Series
from bngm_core.numerics.arrays import Array
from bngm_core.runtime.errors import InputError, listing, match, shown

AUTOMATIC = "automatic"


def option(
    default: Any, label: str, text: str, *, among: Sequence[str] = (), within: tuple[float, float] | None = None,
    several: Sequence[str] = (),
) -> Any:  # fmt: skip
    """A field. Whole-number limits in `within` ask for a whole number, and `several` for a list or the default."""
    about = {"label": label, "help": text, "among": among, "within": within, "several": several}
    return field(default=default, metadata=about)


def without_warning(series: Series, code: str) -> Series:
    """For a fit that allows for what the reader warned of."""
    return replace(series, notes=tuple(note for note in series.notes if note.code != code))


def _checked(spec: Field[Any], value: Any) -> Any:
    among, within = spec.metadata["among"], spec.metadata["within"]
    if value is None and spec.default is None:
        return None
    if isinstance(spec.default, bool):
        wanted, fits = "True or False", isinstance(value, bool | np.bool_)
        value = bool(value) if fits else value
    elif several := spec.metadata["several"]:
        given = [value] if isinstance(value, str) else list(value) if isinstance(value, Iterable) else [None]
        wanted = f"{shown(spec.default)}, or a list from {listing(several)}"
        fits = all(each in several for each in given)
        if given == [spec.default]:
            return spec.default
        value = tuple(each for each in several if each in given) if fits else value
    elif among:
        wanted = f"one of {listing(among)}"
        fits = isinstance(value, str) and value in among
    elif within:
        if isinstance(value, Mapping) and "Mapping" in str(spec.type):
            return {name: _checked(spec, each) for name, each in value.items()}
        whole = isinstance(within[0], int)
        wanted = f"a {'whole ' if whole else ''}number from {within[0]:g} to {within[1]:g}"
        fits = isinstance(value, numbers.Real) and not isinstance(value, bool) and within[0] <= value <= within[1]
        fits = fits and not (whole and value % 1)
        value = (int(value) if whole else float(value)) if fits else value
    else:
        return value
    if not fits:
        raise InputError(f"The option {spec.name} is {shown(value)}. Give {wanted}.", spec.name)
    return value


@dataclass(frozen=True)
class Options:
    forbid: Sequence[Sequence[str]] = option((), "Forbidden links", "Pairs of source and target that cannot interact.")
    time_as_input: bool = option(False, "Time as an input", "Lets growth drift for reasons that were not measured.")
    season: bool = option(False, "Season as an input", "Keeps a cycle that all species share from looking like links.")
    season_length: float | None = option(
        None,
        "Length of the seasons' cycle",
        "In the time unit of the rates. Left empty, it is a year.",
        within=(1e-9, 1e12),
    )

    def __post_init__(self) -> None:
        for spec in fields(self):
            object.__setattr__(self, spec.name, _checked(spec, getattr(self, spec.name)))
        pairs = list(self.forbid or ())
        if any(isinstance(pair, str) or len(pair) != 2 for pair in pairs):
            raise InputError("The option forbid takes a list of pairs. Write it as [(source, target), ...].", "forbid")
        object.__setattr__(self, "forbid", tuple(tuple(pair) for pair in pairs))

    def values(self) -> dict[str, Any]:
        return {spec.name: getattr(self, spec.name) for spec in fields(self)}

    def with_inputs(self, series: Series) -> Series:
        """The series with the drivers that these options derive from time."""
        if self.time_as_input:
            series = series.with_derived("Elapsed time", "time")
        if not (self.season or self.season_length):
            return series
        period = self.season_length or series.clock.year
        if period is None:
            raise InputError(
                "A seasonal input needs to know how long a year is. Set the time unit, or the length of the cycle.",
                "season_length",
            )
        if period < 3 * series.step:
            raise InputError("A seasonal input needs at least three samples to a cycle. Leave it off.", "season")
        series = without_warning(series, "shared_season")
        return series.with_derived("Season (sine)", "sine", period).with_derived("Season (cosine)", "cosine", period)

    def allowed(self, series: Series) -> Array:
        """(target, source): False for a forbidden link."""
        allowed = np.ones((len(series.targets), len(series.variables)), bool)
        for source, target in self.forbid:
            row = series.targets.index(match(target, series.targets, "forbid", "species"))
            allowed[row, series.variables.index(match(source, series.variables, "forbid", "variable"))] = False
        return allowed
