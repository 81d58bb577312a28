"""Write the fixtures of the present format to tests/export/saved/. Run it once, when that format is released."""

import json
from pathlib import Path

import numpy as np
import pandas as pd

from bngm_core import fit, read_series
from bngm_core.export.archive import FORMAT
from bngm_core.export.methods_text import methods_paragraph
from bngm_core.export.tables import table_makers
from tests.methods.test_cultures import COMPETING, cultures

SAVED = Path(__file__).parent / "saved"
SAMPLES = Path(__file__).parents[2] / "sample_data"
ADDED = ("changes", "lags", "surveys")  # the tables that are new in this format


def fishery():
    table = pd.read_csv(SAMPLES / "fishery.csv").assign(cod_cv=0.1)
    catches = {"sprat": "sprat_landed", "cod": "cod_landed"}
    return fit(read_series(table, survey="survey", drivers=["sst"], catches=catches, cv={"cod": "cod_cv"}))


def changing():
    table = pd.read_csv(SAMPLES / "three_species.csv")[:40]
    return fit(read_series(table), vary_by=float(table.iloc[20, 0]), allow=[])


# Between them, these should use every field that the format adds.
FITS = {"fishery": fishery, "changing": changing, "cultures": lambda: fit(cultures(COMPETING))}


def summary(result):
    """What must come back from the file in every later version."""
    links = result.interactions()
    numbers = ["mean_effect", "lower", "upper", "standardised_effect", "standardised_lower", "standardised_upper"]
    times = result.trajectory()["time"].unique()[-3:].tolist()
    return {
        "tables": list(table_makers(result.fit)),
        "notes": [note.code for note in result.notes],
        "interactions": links[numbers].to_numpy().tolist(),
        "evidence": links["evidence"].tolist(),
        "times": times,
        "simulated": result.simulate(times, replicate=next(iter(result.series.replicates), None))["median"].tolist(),
        "details": {name: result.details(name).to_dict("list") for name in ADDED if name in result.detail_names},
        "sampling": {name: np.nansum(array) for name, array in result.series.sampling.arrays.items()},
        "paragraph": methods_paragraph(result.fit)[0],
        "rule": result.support_rule,
    }


def main():
    if any(SAVED.glob(f"format{FORMAT}[-.]*")):
        raise SystemExit(f"Format {FORMAT} has its fixtures, and they are never written again.")
    results = {name: make() for name, make in FITS.items()}
    for name, result in results.items():
        result.save(SAVED / f"format{FORMAT}-{name}.bngm")
    (SAVED / f"format{FORMAT}.json").write_text(json.dumps({name: summary(each) for name, each in results.items()}))


if __name__ == "__main__":
    main()
