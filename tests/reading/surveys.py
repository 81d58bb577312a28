"""Invented files in the shapes of public surveys. Each holds the same three series, and says what must be asked."""

import io
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

YEARS = range(2001, 2013)
COUNTS = np.array(
    [
        [14, 20, 24, 17, 9, 6, 8, 15, 21, 25, 16, 10],
        [2, 4, 7, 9, 8, 5, 3, 0, 3, 6, 9, 7],
        [6, 0, 3, 5, 11, 12, 7, 4, 0, 2, 8, 13],
    ]
).T
NAMES = ["Parus major", "Sitta europaea", "Turdus merula"]
ZERO, SUM = {"absent": "zero"}, {"combine": "sum"}


@dataclass
class Survey:
    files: dict[str, str]
    answers: list[dict] = field(default_factory=list)  # each is on offer in its turn, or sets a role that is asked for
    names: list[str] = field(default_factory=lambda: NAMES)
    runs: int = 1  # each has the same numbers
    scale: float = 1.0
    chosen: dict = field(default_factory=dict)  # what the user sets unasked

    def sources(self):
        opened = {name: io.BytesIO(text.encode()) for name, text in self.files.items()}
        for name, file in opened.items():
            file.name = name
        return opened


SURVEYS: dict[str, Callable[[], Survey]] = {}


def survey(make):
    SURVEYS[make.__name__] = make
    return make


def cells(zeros=False):
    """The year, the species' number and its count."""
    return [(year, k, int(n)) for year, row in zip(YEARS, COUNTS, strict=True) for k, n in enumerate(row) if n or zeros]


def split(zeros=False):
    """The same, with each count shared between two plots."""
    shares = [(year, plot, k, (n + 2 - plot) // 2) for year, k, n in cells(True) for plot in (1, 2)]
    return sorted(each for each in shares if each[3] or zeros)


def animals():
    """A serial number, the year, the plot and the species' number."""
    return [(i, *each) for i, each in enumerate((each[:3] for each in split() for _ in range(each[3])), 1)]


def table(header, rows, separator=","):
    return pd.DataFrame(rows, columns=header.split(","), dtype=object).to_csv(index=False, sep=separator)


@survey
def portal_rodents():
    codes = ["DM", "NA", "PP"]
    rows = [
        (i, 7, 16, year, year - 2000, plot, 13 if i % 9 == 0 else "", 11 + i * 7 % 66, codes[k], "MF"[i % 2],
         30 + i % 8, 35 + i * 3 % 20 if i % 6 else "", 4000 + i // 2, 0, "FALSE", f"9{i}_{codes[k]}_1")
        for i, year, plot, k in animals()
    ]  # fmt: skip
    header = "recordID,month,day,year,period,plot,note1,stake,species,sex,hfl,wgt,tag,neststk,pit_tag,id"
    return Survey({"rodents.csv": table(header, rows)}, [{"species": ["DM", "PP", "NA"]}], codes)


@survey
def portal_plant_quadrats():
    rows = [(year, "summer", 1, 11 + 2 * plot, NAMES[k], n, round(0.3 * n, 1) if year > 2008 else "", "", "")
            for year, plot, k, n in split()]  # fmt: skip
    header = "year,season,plot,quadrat,species,abundance,cover,cf,notes"
    return Survey({"quadrats.csv": table(header, rows)}, [{"value_column": "abundance"}, ZERO, SUM])


@survey
def butterfly_transects():
    """Few of its visits find two species, and it codes them by number."""
    rows = [
        (site, f"{year}-05-{10 + 3 * k + site}", 2 + 2 * k, 10 + 3 * k + site, 5, year, n)
        for site in (1, 2)
        for year, k, n in cells()
    ]
    answers = [{"replicate": ["SITE_ID"]}, {"period": "year"}, ZERO]
    return Survey(
        {"count.csv": table("SITE_ID,DATE,SPECIES,DAY,MONTH,YEAR,COUNT", rows)}, answers, ["2", "4", "6"], 2, chosen=SUM
    )


@survey
def breeding_bird_survey():
    codes = ["04740", "06882", "07360"]
    rows = [
        (6000 + year * 2 + route, 840, "02", f"00{route}", 101, year, codes[k],
         *(f"{(n + j) // 5:<4}" for j in range(5)), (n + 1) // 2, f"{n:<4}")
        for route in (1, 2) for year, k, n in cells()
    ]  # fmt: skip
    header = "RouteDataID,CountryNum,StateNum,Route,RPID,Year,AOU,Count10,Count20,Count30,Count40,Count50,"
    return Survey({"state.csv": table(header + "StopTotal,SpeciesTotal", rows)}, [], codes, 2)


@survey
def christmas_bird_count():
    names = ["Great Tit", "Nuthatch", "Blackbird"]
    rows = [(year, names[k], NAMES[k], n, 100 + year % 7 * 9, n / (100 + year % 7 * 9)) for year, k, n in cells(True)]
    header = "year,species,species_latin,how_many_counted,total_hours,how_many_counted_by_hour"
    answers = [{"value_column": "how_many_counted"}, {"observation": "counts", "effort": "total_hours"}]
    return Survey({"birds.csv": table(header, rows)}, answers, names)


@survey
def ebird():
    rows = [
        (f"URN:OBS{i}", f"2021-03-{1 + i % 28:02} 10:{i:02}:00", 21000 + 37 * k, "species", f"Bird {'ABC'[k]}",
         NAMES[k], n, "Pond", "L123", 51.2, 4.4, f"{year}-05-14", f"0{6 + year % 3}:30:00", f"obsr{year % 2}",
         f"S{year}77", "Traveling", 60 + year % 4 * 15, 1.5, 1 + year % 2, 1)
        for i, (year, k, n) in enumerate(cells())
    ]  # fmt: skip
    header = (
        "GLOBAL UNIQUE IDENTIFIER,LAST EDITED DATE,TAXONOMIC ORDER,CATEGORY,COMMON NAME,SCIENTIFIC NAME,"
        "OBSERVATION COUNT,LOCALITY,LOCALITY ID,LATITUDE,LONGITUDE,OBSERVATION DATE,TIME OBSERVATIONS STARTED,"
        "OBSERVER ID,SAMPLING EVENT IDENTIFIER,PROTOCOL TYPE,DURATION MINUTES,EFFORT DISTANCE KM,NUMBER OBSERVERS,"
        "ALL SPECIES REPORTED"
    )
    return Survey({"ebd.txt": table(header, rows, "\t")}, [ZERO], ["Bird A", "Bird B", "Bird C"])


@survey
def trawl_survey_by_length():
    """A haul's catch is spread over rows, one for each length."""
    rows = [
        ("NS-IBTS", year, 1, "DAN2", "GOV", 7, 30, 56.1, 3.2, f"13/02/{year} 07:15:00", 60, 2, "41F3", "D", 126436 + k,
         NAMES[k], 100 + 10 * size, float(n))
        for year, size, k, n in split()
    ]  # fmt: skip
    header = (
        "Survey,Year,Quarter,Ship,Gear,HaulNo,HaulDur,ShootLat,ShootLong,DateTime,Depth,Area,SubArea,DayNight,AphiaID,"
        "Species,LngtClass,CPUE_number_per_hour"
    )
    return Survey({"cpue.csv": table(header, rows)}, [SUM, ZERO])


@survey
def kelp_forest_transects():
    rows = [
        (year, 8, f"{year}-08-1{plot}", "ABUR", plot, 40, "I", NAMES[k][:4].upper(), 12 + n if n else -99999, n, 80,
         NAMES[k], "Animalia", "FISH")
        for year, plot, k, n in split(True)
    ]  # fmt: skip
    header = "YEAR,MONTH,DATE,SITE,TRANSECT,QUAD,SIDE,SP_CODE,SIZE,COUNT,AREA,SCIENTIFIC_NAME,TAXON_KINGDOM,GROUP"
    return Survey({"fish.csv": table(header, rows)}, [{"period": "year"}], ["PARU", "SITT", "TURD"], scale=0.5)


@survey
def lake_fish_by_gear():
    rows = [("TR", year, NAMES[k], ("FYKNET", "BSEINE")[gear - 1], 6 * gear, n) for year, gear, k, n in split()]
    return Survey({"fish.csv": table("lakeid,year4,spname,gearid,effort,total_caught", rows)}, [SUM, ZERO])


@survey
def darwin_core_with_its_events():
    """The dates are in a table of their own, and each occurrence is an event."""
    rows = [(f"V_{i}", "HumanObservation", f"V_{i}", n, NAMES[k], "Animalia") for i, (_, _, k, n) in enumerate(split())]
    events = [(f"V_{i}", "Event", f"{year}-06-01", f"L{plot}", 51.1, 3.7) for i, (year, plot, *_) in enumerate(split())]
    files = {
        "occurrence.csv": table("eventID,basisOfRecord,occurrenceID,individualCount,scientificName,kingdom", rows),
        "event.csv": table("eventID,type,eventDate,locationID,decimalLatitude,decimalLongitude", events),
    }
    return Survey(files, [ZERO])


@survey
def gbif_download():
    rows = [
        (90000 + i, "a1-b2", NAMES[k].split()[0], NAMES[k], f"{NAMES[k]} Linnaeus, 1758", "PRESENT" if n else "ABSENT",
         n or "", 51.1, 3.7, f"{year}-06-01T00:00", 1, 6, year, 2480 + k, "HUMAN_OBSERVATION",
         f"2024-01-{1 + i % 28:02}")
        for i, (year, k, n) in enumerate(cells(True))
    ]  # fmt: skip
    header = (
        "gbifID,datasetKey,genus,species,scientificName,occurrenceStatus,individualCount,decimalLatitude,"
        "decimalLongitude,eventDate,day,month,year,taxonKey,basisOfRecord,lastInterpreted"
    )
    return Survey({"0001.csv": table(header, rows, "\t")})


@survey
def biotime():
    rows = [
        (i, 39, "NA", "NA", year, f"{year}_{plot}_43.9", plot, 700 + k, 43.9, -71.7, n, "NA",
         *NAMES[k].split(), NAMES[k])
        for i, (year, plot, k, n) in enumerate(split(), 1)
    ]  # fmt: skip
    header = (
        ",STUDY_ID,DAY,MONTH,YEAR,SAMPLE_DESC,PLOT,ID_SPECIES,LATITUDE,LONGITUDE,sum.allrawdata.ABUNDANCE,"
        "sum.allrawdata.BIOMASS,GENUS,SPECIES,GENUS_SPECIES"
    )
    return Survey({"query.csv": table(header, rows)})


def _samples():
    """The name, subject, day and reads of each, in the order of their names."""
    return sorted((f"{mouse}-D{day}", mouse, day, 100 * COUNTS[day]) for mouse in (2, 3) for day in range(12))


def _features(corner, taxa):
    rows = [(taxon, *(each[3][k] for each in _samples())) for k, taxon in enumerate(taxa)]
    return table(",".join([corner, *(each[0] for each in _samples())]), rows, "\t")


@survey
def mdsine2():
    taxa, total = ["ASV_1", "ASV_2", "ASV_3"], ["measurement1", "measurement2", "measurement3"]
    # An inoculum was sequenced too, but has no total and is no time series.
    samples = [each[:3] for each in _samples()] + [("inoculum", "Healthy", 0.0)]
    counts = _features("", taxa).splitlines()
    files = {
        "counts.tsv": "\n".join(f"{line}\t{cell}" for line, cell in zip(counts, ["inoculum", 5, 6, 7], strict=True)),
        "metadata.tsv": table("sampleID,subject,time", samples, "\t"),
        "qpcr.tsv": table(
            ",".join(["sampleID", *total]), [(name, 1e9 + k, 2e9, 3e9 - k) for name, _, k, _ in _samples()], "\t"
        ),
        "perturbations.tsv": table("name,start,end,subject", [("Diet", 3.5, 6.5, mouse) for mouse in (2, 3)], "\t"),
    }  # fmt: skip
    return Survey(files, [{"observation": "reads", "total": total}], taxa, 2, 100)


@survey
def qiime2():
    taxa = ["4b5eeb30", "fe30ff0f", "d29fe3c7"]
    rows = [(name, "gut", f"subject-{mouse}", "No", day) for name, mouse, day, _ in _samples()]
    header = "sample-id,body-site,subject,reported-antibiotic-usage,days-since-experiment-start"
    lineages = [
        (taxon, f"k__Bacteria; p__P{k}; c__C; o__O; f__F; g__G{k}; s__", 0.9 + k / 50) for k, taxon in enumerate(taxa)
    ]
    files = {
        "feature-table.tsv": "# Constructed from biom file\n" + _features("#OTU ID", taxa).replace("00\t", "00.0\t"),
        "sample-metadata.tsv": table(header, [("#q2:types", *["categorical"] * 3, "numeric"), *rows], "\t"),
        "taxonomy.tsv": table("Feature ID,Taxon,Confidence", lineages, "\t"),
    }
    return Survey(files, [{"replicate": ["subject"]}, {"observation": "reads"}], taxa, 2, 100)


@survey
def mothur():
    taxa = ["Otu001", "Otu002", "Otu003"]
    rows = [(0.03, name, 3, *reads) for name, _, _, reads in _samples()]
    files = {
        "final.shared": table(",".join(["label,Group,numOtus", *taxa]), rows, "\t"),
        "mouse.metadata": table("group,mouse,dpw", [(name, f"F{m}", day) for name, m, day, _ in _samples()], "\t"),
    }
    return Survey(files, [{"time": ["dpw"]}, {"replicate": ["mouse"]}, {"observation": "reads"}], taxa, 2, 100)


@survey
def dada2():
    """As R writes it: sequences for names, and no title over the samples."""
    taxa = ["TACGGAGGATGCGAGCGTTATCCGGATTTATTGGGTTT" + end for end in ("AAAG", "CCAG", "GGTA")]
    lines = ["\t".join(taxa), *("\t".join([name, *map(str, reads)]) for name, _, _, reads in _samples())]
    rows = [(name, mouse, "F", day, "Early" if day < 6 else "Late") for name, mouse, day, _ in _samples()]
    files = {"seqtab.txt": "\n".join(lines), "samdf.csv": table(",Subject,Gender,Day,When", rows)}
    return Survey(files, [{"replicate": ["Subject"]}, {"observation": "reads"}], taxa, 2, 100)
