"""What a column's name says of its content."""

import re

UNIT_WORDS = {
    "year": "year years yr yrs jahr année annee año ano anno",
    "month": "month months mon monat mois mes",
    "week": "week weeks wk woche semaine semana",
    "day": "day days doy jday yday julian tag jour día dia",
    "hour": "hour hours hr hrs",
    "minute": "minute minutes",
    "second": "seconds",
    "generation": "generation generations",
}
TIME_WORDS = {"time", "times", "timestep", "timepoint", "timestamp", "date", "datetime", "step", "zeit", "datum"}
TIME_WORDS |= {"temps", "tiempo", "fecha"}
BACKWARD_WORDS = {"bp", "ybp", "ago", "bc", "bce", "before"}
DATE_WORDS = {"date", "datum", "fecha", "data"}
SEASON_WORDS = {"season", "saison", "winter", "period", "half", "quarter"}
SPECIES_WORDS = {"species", "taxon", "taxa", "variable", "series", "sp", "spp", "organism", "otu", "genus", "name"}
VALUE_WORDS = {"value", "count", "counts", "abundance", "density", "individuals", "biomass", "n", "captures", "number"}
RUN_WORDS = {"replicate", "rep", "run", "site", "plot", "tank", "treatment", "id", "station", "block", "experiment"}
RUN_WORDS |= {"transect", "trial", "subject", "jar", "bottle", "flask", "figure", "index", "population", "location"}
# Alone these name a run; with another word they may name a species, as in "Lake trout".
PLACE_WORDS = {"lake", "pond", "river", "stream", "island", "reef", "pool", "mesocosm", "cage", "quadrat", "region"}
ENVIRONMENT = {"temp", "temperature", "mintemp", "maxtemp", "sst", "ph", "tp", "precip", "precipitation", "rainfall"}
ENVIRONMENT |= {"salinity", "ndvi", "oxygen", "humidity", "phosphorus", "nitrate", "turbidity", "driver", "signal"}
ENVIRONMENT |= {"temperatur", "temperatura", "température", "secchi", "conductivity", "discharge", "snowfall"}
# Likewise: "Snow depth" is weather, and "Snow goose" is not.
WEATHER = {"snow", "rain", "wind", "depth", "ice", "flow", "light", "water", "regen", "pluie", "lluvia"}
MEASURES = {"mean", "max", "min", "annual", "cover", "level", "speed", "no", "nr", "mm", "cm", "m", "s", "km", "h"}
DERIVED = {"total", "sum", "se", "sem", "sd", "stderr", "stdev", "log", "ln", "richness", "diversity", "evenness"}
DERIVED |= {"shannon", "simpson"}
EFFORT = {"effort", "nights", "trapnights", "observers", "visits", "hauls"}


def words(name: str) -> list[str]:
    return re.findall(r"[^\W\d_]+", re.sub(r"(?<=[a-z])(?=[A-Z][a-z])", " ", name).lower())


def unit_named(name: str) -> str | None:
    found = words(name)
    if found[:1] in (["time"], ["t"]) and found[-1] in ("d", "h", "min", "s", "y"):
        return {"d": "day", "h": "hour", "min": "minute", "s": "second", "y": "year"}[found[-1]]
    return next((unit for unit, names in UNIT_WORDS.items() if set(found) & set(names.split())), None)


def names_time(name: str) -> bool:
    return name.lower() == "t" or bool(set(words(name)) & TIME_WORDS) or unit_named(name) is not None


def _names(name: str, anywhere: set[str], alone: set[str]) -> bool:
    found = set(words(name))
    return bool(found & anywhere) or (bool(found & alone) and found <= alone | MEASURES)


def names_run(name: str) -> bool:
    return _names(name, RUN_WORDS, PLACE_WORDS)


def names_effort(name: str) -> bool:
    """Not so "Hares per 100 trap nights" or "catch/effort"."""
    return bool(set(words(name)) & EFFORT) and not re.search(r"/|\bper\b", name.replace("_", " "), re.IGNORECASE)


def names_environment(name: str) -> bool:
    return _names(name, ENVIRONMENT, WEATHER) or words(name)[-1:] == ["t"]


def names_period(name: str) -> bool:
    """Time, or a part of the year."""
    return names_time(name) or bool(set(words(name)) & SEASON_WORDS)
