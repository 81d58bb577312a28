"""Write the fixtures of the present format to tests/export/saved/. Run it once, when that format is released."""

import json
from pathlib import Path

from bngm_core import fit, read_series
from bngm_core.export.archive import FORMAT
from bngm_core.export.methods_text import methods_paragraph
from bngm_core.export.tables import table_makers
from tests.known import HUDSON_BAY
from tests.methods.test_cultures import COMPETING, cultures
from tests.methods.test_observations import unlinked_counts

SAVED = Path(__file__).parent / "saved"
# Between them, these should use every field that the format adds.
FITS = {
    "field": lambda: fit(read_series(HUDSON_BAY)),
    "counts": lambda: fit(read_series(unlinked_counts(0)[:25], observation="counts")),
    "cultures": lambda: fit(cultures(COMPETING)),
}


def summary(result):
    """What must come back from the file in every later version."""
    links = result.interactions()
    numbers = ["mean_effect", "lower", "upper", "standardised_effect", "standardised_lower", "standardised_upper"]
    return {
        "tables": list(table_makers(result.fit)),
        "notes": [note.code for note in result.notes],
        "interactions": links[numbers].to_numpy().tolist(),
        "evidence": links["evidence"].tolist(),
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
