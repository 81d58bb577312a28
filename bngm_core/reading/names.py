"""What a column's name says of its content."""

import re
from collections.abc import Set

UNIT_WORDS = {
    "year": "year years yr yrs jahr année annee año ano anno",
    "month": "month months mon monat mois mes",
    "week": "week weeks wk woche semaine semana",
    "day": "day days daynum dayofyear doy jday yday julian tag jour día dia",
    "hour": "hour hours hr hrs",
    "minute": "minute minutes",
    "second": "seconds",
    "generation": "generation generations",
}
TIME_WORDS = {"time", "times", "timestep", "timepoint", "timestamp", "date", "datetime", "step", "zeit", "datum"}
TIME_WORDS |= {"temps", "tiempo", "fecha", "sampledate", "eventdate"}
STEP_WORDS = {"step", "timestep", "timepoint", "point", "index"}
# What may stand beside a word of time in a name that means the time and nothing else.
TIME_FILLERS = {"sample", "sampling", "sampled", "survey", "collection", "event", "obs", "observation", "census", "of"}
TIME_FILLERS |= {"elapsed", "since", "start", "post", "after", "experiment", "study", "in", "no", "number", "decimal"}
TIME_FILLERS |= {"inoculation", "the", "point", "index", "t", "d", "h", "min", "s", "y"}
DAY_OF_YEAR = {"doy", "jday", "yday", "julian", "daynum", "dayofyear"}
ANY_TIME = TIME_WORDS | set(" ".join(UNIT_WORDS.values()).split())
BACKWARD_WORDS = {"bp", "ybp", "ago", "bc", "bce", "before"}
DATE_WORDS = {"date", "datum", "fecha", "data", "sampledate", "eventdate"}
SEASON_WORDS = {"season", "saison", "winter", "period", "half", "quarter"}
TAXON_WORDS = {"species", "taxon", "taxa", "sp", "spp", "organism", "otu", "asv", "genus", "scientific", "aou", "art"}
TAXON_WORDS |= {"espèce", "especie", "scientificname", "spname", "sciname", "speciescode", "spcode", "aphia", "tsn"}
TAXON_WORDS |= {"common", "vernacular", "latin", "binomial", "epithet"}
SPECIES_WORDS = TAXON_WORDS | {"variable", "series", "name"}
CODE_WORDS = {"code", "id", "no", "nr", "number", "num", "key", "name", "valid", "accepted", "specific"}
COUNT_WORDS = {"count", "counts", "abundance", "individuals", "n", "captures", "number", "caught", "anzahl", "reads"}
VALUE_WORDS = COUNT_WORDS | {"value", "density", "biomass", "cpue", "cover", "catch", "quantity"}
# Measures of one animal. A weight may also be that of a whole catch.
WEIGHT_WORDS = {"weight", "wgt", "wt", "mass", "gewicht", "poids", "peso"}
BODY_WORDS = WEIGHT_WORDS | {"length", "len", "size", "hfl", "hindfoot", "svl", "tl", "fl", "wing", "tarsus", "tail"}
BODY_WORDS |= {"age", "height", "diameter", "dbh", "width", "länge", "longueur"}
ANIMAL_WORDS = {"sex", "tag", "ring", "band", "individual", "animal", "specimen", "recapture"}
POSITION_WORDS = {"lat", "latitude", "lon", "long", "lng", "longitude", "easting", "northing", "elevation", "altitude"}
COUNTER_WORDS = {"period", "moon", "moonnumber", "newmoonnumber", "census", "survey", "visit", "sample", "record"}
COUNTER_WORDS |= {"session", "occasion", "cruise", "trip", "round", "recordid", "sampleid"}
RUN_WORDS = {"replicate", "rep", "run", "site", "plot", "tank", "treatment", "id", "station", "block", "experiment"}
RUN_WORDS |= {"transect", "trial", "subject", "jar", "bottle", "flask", "figure", "index", "population", "location"}
RUN_WORDS |= {"route", "locality", "siteid", "plotid", "lakeid", "subjectid"}
# Alone these name a run; with another word they may name a species, as in "Lake trout".
PLACE_WORDS = {"lake", "pond", "river", "stream", "island", "reef", "pool", "mesocosm", "cage", "quadrat", "region"}
PLACE_WORDS |= {"trap", "haul", "tow", "net", "quad", "core", "subplot", "grid", "host", "donor", "patient"}
ENVIRONMENT = {"temp", "temperature", "mintemp", "maxtemp", "sst", "ph", "tp", "precip", "precipitation", "rainfall"}
ENVIRONMENT |= {"salinity", "ndvi", "oxygen", "humidity", "phosphorus", "nitrate", "turbidity", "driver", "signal"}
ENVIRONMENT |= {"temperatur", "temperatura", "température", "secchi", "conductivity", "discharge", "snowfall"}
# Likewise: "Snow depth" is weather, and "Snow goose" is not.
WEATHER = {"snow", "rain", "wind", "depth", "ice", "flow", "light", "water", "regen", "pluie", "lluvia"}
MEASURES = {"mean", "max", "min", "annual", "cover", "level", "speed", "no", "nr", "mm", "cm", "m", "s", "km", "h"}
DERIVED = {"total", "sum", "se", "sem", "sd", "stderr", "stdev", "log", "ln", "richness", "diversity", "evenness"}
DERIVED |= {"shannon", "simpson"}
EFFORT = {"effort", "nights", "trapnights", "observers", "visits", "hauls", "participants", "volunteers", "surveyors"}
EFFORT |= {"ntraps", "nplots", "nhauls", "nobservers", "trapdays", "numotus"}
# Likewise: "Party hours" is effort, and "Hares in traps" is not.
GEAR = {"traps", "nets", "tows", "plots", "quadrats", "transects", "samples", "surveys", "sites", "routes", "parties"}
GEAR |= {"hours", "hrs", "minutes", "duration", "area", "volume", "distance", "counters", "people", "hooks"}
GEAR |= {"km", "kilometres", "kilometers", "miles"}
LINES = {"transect", "route", "tow", "haul", "trawl", "net"}  # whose length is effort
AMOUNTS = {"n", "num", "number", "of", "total", "set", "sampled", "surveyed", "searched", "filtered", "swept", "party"}
AMOUNTS |= {"trap", "net", "tow", "haul", "soak", "person", "search", "field", "survey", "ha", "l", "ml", "min"}
AMOUNTS |= LINES | {"length", "walked", "driven", "flown"}


def words(name: str) -> list[str]:
    return re.findall(r"[^\W\d_]+", re.sub(r"(?<=[a-z])(?=[A-Z][a-z]|ID$)", " ", name).lower())


def unit_named(name: str) -> str | None:
    found = words(name)
    if found[:1] in (["time"], ["t"]) and found[-1] in ("d", "h", "min", "s", "y"):
        return {"d": "day", "h": "hour", "min": "minute", "s": "second", "y": "year"}[found[-1]]
    if {"day", "year"} <= set(found):
        return "day"
    return next((unit for unit, names in UNIT_WORDS.items() if set(found) & set(names.split())), None)


def names_time(name: str) -> bool:
    return name.lower() == "t" or bool(set(words(name)) & TIME_WORDS) or unit_named(name) is not None


def names_only_time(name: str) -> bool:
    """As "Days since start" does, and "Rain days" does not."""
    return names_time(name) and set(words(name)) <= ANY_TIME | TIME_FILLERS


def names_taxon(name: str) -> bool:
    """As "species_id" does, and "Dominant species" and "Species 2" do not."""
    found = set(words(name))
    return bool(found & TAXON_WORDS) and found <= TAXON_WORDS | CODE_WORDS and not re.search(r"\d", name)


def names_sample(name: str) -> bool:
    """The column of the samples' own names."""
    joined = "".join(words(name))
    return bool(re.fullmatch(r"(sample|event|library|lib)?(id|name)|samples?|group|rownames", joined))


def names_feature(name: str) -> bool:
    """The corner of a table of taxa by sample, as sequencing pipelines write it."""
    pattern = r"(z?otu|asv|feature)s?(id|name)?|representativesequence|cladename"
    return bool(re.fullmatch(pattern, "".join(words(name))))


def names_position(name: str) -> bool:
    return _names(name, set(), POSITION_WORDS, {"decimal", "dd", "deg", "utm", "start", "end", "x", "y"})


def _names(name: str, anywhere: set[str], alone: set[str], beside: Set[str] = frozenset()) -> bool:
    found = set(words(name))
    return bool(found & anywhere) or (bool(found & alone) and found <= alone | MEASURES | beside)


def names_run(name: str) -> bool:
    return _names(name, RUN_WORDS, PLACE_WORDS)


def names_effort(name: str) -> bool:
    """Not so "Hares per 100 trap nights" or "catch/effort"."""
    if "".join(words(name)) in ("samplesize", "samplesizevalue"):  # Darwin Core's term
        return True
    gear = GEAR | {"length"} if LINES & set(words(name)) else GEAR
    return _names(name, EFFORT, gear, AMOUNTS) and not re.search(r"/|\bper\b", name.replace("_", " "), re.IGNORECASE)


def names_nothing(name: str) -> bool:
    """What stands in the place of a species on the row of an empty trap."""
    things = "catch|captures?|animals?|fish|birds?|organisms?|species|sightings?|observations?"
    pattern = rf"no ({things})|(nothing|no \w+|none) (caught|found|seen)|nothing|(empty|sprung)( trap| net)?"
    return bool(re.fullmatch(pattern, " ".join(words(name))))


def names_class(name: str) -> bool:
    """A part of a population, and no population of its own."""
    return _names(name, set(), {"sex", "stage", "lifestage", "age", "instar", "caste"}, {"life", "class", "group"})


def names_environment(name: str) -> bool:
    return _names(name, ENVIRONMENT, WEATHER) or words(name)[-1:] == ["t"]


def names_period(name: str) -> bool:
    """Time, or a part of the year."""
    return names_time(name) or bool(set(words(name)) & SEASON_WORDS)
