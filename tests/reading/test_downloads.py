"""Files as archives and sequencing pipelines hand them out, and files that hold no table."""

import gzip
import io
import sys
import zipfile

import numpy as np
import pandas as pd
import pytest

from bngm_core import InputError, read_series
from tests.known import noted, read_text
from tests.reading.surveys import COUNTS, NAMES, YEARS, cells

PLAIN = pd.DataFrame(COUNTS, pd.Index(YEARS, name="Year"), NAMES).to_csv()
TAXA, SAMPLES = ["Zotu1", "Zotu2", "Zotu3"], [f"1.{k + 1}" for k in range(12)]
READS = pd.DataFrame(COUNTS.T, pd.Index(TAXA, name="OTUID"), SAMPLES)
DAYS = pd.DataFrame({"sample": SAMPLES, "day": range(0, 24, 2)})
LINEAGES = [["k__Bacteria", "p__Alfa"], ["k__Bacteria", "p__Alfa"], ["k__Bacteria", "p__Beta"]]
BY_PHYLUM = np.column_stack([COUNTS[:, :2].sum(axis=1), COUNTS[:, 2]])


def zipped(members, method=zipfile.ZIP_DEFLATED):
    with zipfile.ZipFile(buffer := io.BytesIO(), "w", method) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return buffer.getvalue()


def occurrences(day="{}-06-01", place="Pond", absent="ABSENT"):
    """With tabs and no quoting, and a row for each animal."""
    found = [(year, k, status) for year, k, n in cells(True) for status in ["PRESENT"] * n or [absent]]
    rows = [
        f"{9000 + i}\t{NAMES[k]}\t{place if i in (40, 43) else 'Pond'}\t{status}\t{day.format(year)}"
        for i, (year, k, status) in enumerate(found)
    ]
    return "\n".join(["gbifID\tspecies\tlocality\toccurrenceStatus\teventDate", *rows])


@pytest.mark.parametrize(
    "content",
    [
        occurrences(absent="notDetected"),
        occurrences(place='"'),
        occurrences(place='"Big pond'),
        occurrences(day="{}-06-01/05"),
        occurrences(day="{}-06-01/07-05"),
        zipped({"0001234-240101.csv": occurrences()}),
        zipped({"occurrence.txt": occurrences(), "verbatim.txt": "x", "multimedia.txt": "x", "meta.xml": "<x/>"}),
        zipped({"data/counts.csv": PLAIN, "README.txt": "x", "__MACOSX/._counts.csv": "x"}),
        gzip.compress(PLAIN.encode()),
        zipped({"./d.csv": PLAIN}),
    ],
    ids=range(10),
)
def test_downloads(content):
    series = read_text(content)
    assert list(series.species) == NAMES
    np.testing.assert_array_equal(series.observed, COUNTS)


def test_a_lone_quotation_mark_between_commas_is_reported():
    with pytest.raises(InputError, match="Row 42 opens a quotation"):
        read_text(occurrences(place='"').replace("\t", ","))


def test_one_of_several_tables_in_an_archive_is_asked_for():
    content = zipped({"a.csv": "Year,n\n", "b.csv": PLAIN})
    with pytest.raises(InputError, match="holds the tables 'a.csv' and 'b.csv'") as caught:
        read_text(content)
    assert noted(read_text(content, **caught.value.answers[1].choices), "unpacked").fields == {"member": "b.csv"}


@pytest.mark.parametrize("pack", [gzip.compress, lambda content: zipped({"a.csv": content})])
def test_the_limit_on_size_holds_once_unpacked_and_damage_is_reported(pack):
    with pytest.raises(InputError, match="larger than 50 MB"):
        read_text(pack(b"1" * (51 * 2**20)))
    with pytest.raises(InputError, match="cannot be opened"):
        read_text(pack(PLAIN.encode())[:-30])


@pytest.mark.parametrize("method", [zipfile.ZIP_DEFLATED, zipfile.ZIP_BZIP2, zipfile.ZIP_LZMA, None])
def test_an_archive_with_bytes_lost_or_changed_is_refused_in_words(method):
    content = zipped({"a.csv": PLAIN}, method) if method else gzip.compress(PLAIN.encode())
    for damaged in (content[:50] + content[70:], content[:50] + bytes(20) + content[70:]):
        with pytest.raises(InputError, match="The archive or workbook cannot be opened"):
            read_text(damaged)


def test_a_workbook_with_macros_in_an_archive():
    pd.read_csv(io.StringIO(PLAIN)).to_excel(book := io.BytesIO(), index=False)
    np.testing.assert_array_equal(read_text(zipped({"counts.xlsm": book.getvalue()})).observed, COUNTS)


def test_ranks_in_columns_named_by_their_letters():
    taxonomy = pd.DataFrame({"OTU": TAXA, "p": ["p:Alfa", "p:Alfa", "p:Beta"], "g": ["g:Una", "", "g:Tria"]})
    series = read_text(READS.to_csv(), sample_file=DAYS, taxonomy_file=taxonomy, rank="phylum")
    assert series.species == ("Alfa", "Beta")


@pytest.mark.parametrize(
    ("content", "kind"),
    [
        (b"%PDF-1.7\n", "a PDF"),
        (zipped({"word/document.xml": "<w/>"}), "a Word document"),
        (gzip.compress(b"RDX3\nX\n\x00\x00"), "an R data file"),
        (b"SQLite format 3\x00", "a SQLite database"),
        (b"\x89HDF\r\n\x1a\n\x00", "a NetCDF or HDF5 file"),
        (b"<!DOCTYPE html><p>Sign in</p>", "a web page"),
        (b'[{"year": 2001, "n": 4}]', "a JSON file"),
        (zipped({"plots.shp": "x"}), "holds no table, only 'plots.shp'"),
    ],
    ids=range(8),
)
def test_another_format_is_named_as_what_it_is(content, kind):
    with pytest.raises(InputError, match=kind):
        read_text(content)


@pytest.mark.parametrize("form", ["json", "hdf5", "qza"])
def test_biom_tables_and_qiime_artifacts(form):
    biom, h5py = pytest.importorskip("biom"), pytest.importorskip("h5py")
    table = biom.Table(
        COUNTS.T,
        TAXA,
        SAMPLES,
        None if form == "qza" else [{"Taxonomy" if form == "json" else "taxonomy": each} for each in LINEAGES],
    )
    with h5py.File(buffer := io.BytesIO(), "w") as file:
        table.to_hdf5(file, "a test")
    content, others = table.to_json("a test") if form == "json" else buffer.getvalue(), {}
    if form == "qza":
        content = zipped({"id/data/feature-table.biom": content, "id/provenance/action/metadata.tsv": "x"})
        taxonomy = pd.DataFrame({"Feature ID": TAXA, "Taxon": map("; ".join, LINEAGES)}).to_csv(sep="\t", index=False)
        others = {"taxonomy_file": io.BytesIO(zipped({"id/data/taxonomy.tsv": taxonomy}))}
    np.testing.assert_array_equal(read_text(content, sample_file=DAYS, rank="phylum", **others).observed, BY_PHYLUM)


def test_without_its_library_a_biom_table_says_how_to_export(monkeypatch):
    monkeypatch.setitem(sys.modules, "biom", None)
    with pytest.raises(InputError, match="needs the package biom-format.*biom convert --to-tsv"):
        read_text('{"matrix_type": "sparse"}')


def test_a_numbered_sample_is_no_species():
    assert list(read_text(READS.to_csv(), sample_file=DAYS).species) == TAXA


@pytest.mark.parametrize("form", ["d:Bacteria,p:{}", "d:Bacteria(1.00),p:{}(0.93)", "Zotu;tax=d:Bacteria,p:{};"])
def test_lineages_as_usearch_writes_them(form):
    taxonomy = pd.DataFrame({"OTU": TAXA, "taxonomy": [form.format(name) for name in ("Alfa", "Alfa", "Beta")]})
    series = read_text(READS.to_csv(), sample_file=DAYS, taxonomy_file=taxonomy, rank="phylum")
    assert series.species == ("Alfa", "Beta")
    np.testing.assert_array_equal(series.observed, BY_PHYLUM)


def test_a_path_of_numbers_is_no_lineage():
    clades = READS.set_axis(pd.Index([f"k__Bacteria|p__{name}" for name in "ABC"], name="clade_name"))
    clades.insert(0, "NCBI_tax_id", ["2|91", "2|92", "2|93"])
    series = read_series(io.BytesIO(clades.to_csv(sep="\t").encode()), sample_file=DAYS, rank="phylum")
    assert series.species == ("A", "B", "C")
