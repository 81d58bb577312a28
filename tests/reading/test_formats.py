"""One table, saved in many ways, must give the same numbers."""

import io
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from bngm_core import InputError, read_series
from tests.known import HUDSON_BAY, noted, read_text, said

VALUES = np.array([[30.5, 4.0], [1247.25, 6.1], [70.2, 9.8], [77.4, 35.2], [36.3, 59.4], [20.6, 41.7], [18.1, 19.0]])
DATES = pd.date_range("1999-12-13", periods=7, freq="9D")
FRAME = pd.DataFrame({"Year": range(1900, 1907), "Hare": VALUES[:, 0], "Lynx": VALUES[:, 1]})
PLAIN = FRAME.to_csv(index=False, lineterminator="\n")
BODY = PLAIN.split("\n", 1)[1]


def same(series):
    np.testing.assert_array_equal(series.observed, VALUES)


@given(
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp1252"]),
    marks=st.sampled_from([",.", ";.", ";,", "\t.", "\t,", "|.", " .", " ,", ",,"]),
    dates=st.sampled_from(
        ["%Y-%m-%d", "%d/%m/%Y", "%m/%d/%y", "%d.%m.%Y", "%d-%b-%y", "%B %d, %Y", "%Y%m%d", "%Y/%m/%d %H:%M"]
    ),
    end=st.sampled_from(["\n", "\r\n", "\r"]),
    upper=st.booleans(),
    blank=st.booleans(),
    backwards=st.booleans(),
    title=st.sampled_from(["", "Pelts of 1900\n\n", "# a comment, with 2 commas, here\n", "Survey; by J. Doe\n"]),
)
def test_any_ordinary_saving_reads_the_same(encoding, marks, dates, end, upper, blank, backwards, title):
    table = pd.DataFrame({"Date": DATES.strftime(dates), "Lièvre": VALUES[:, 0], "Lynx": VALUES[:, 1]})
    text = table[:: -1 if backwards else 1].to_csv(
        index=False, sep=marks[0], decimal=marks[1], lineterminator="\n" * (1 + blank)
    )
    content = (title + (text.upper() if upper else text)).replace("\n", end).encode(encoding)
    series = read_text(content)
    if encoding == "cp1252":  # which the library may mistake for a neighbouring code page
        assert {"encoding": "cp1252"} in [answer.choices for answer in noted(series, "encoding").answers]
        series = read_text(content, encoding=encoding)
    same(series)
    assert series.species[0].lower() == "lièvre" and series.time.tolist() == list(range(0, 63, 9))


@pytest.mark.parametrize(
    "text",
    [
        BODY,
        "sep=,\n" + PLAIN,
        "# Year,Hare,Lynx\n" + BODY,
        "Year,1,2\n" + BODY,
        "Year,Hare,Lynx\n,thousands,thousands\n" + BODY,
        "Site:,12\nObserver:,Ann\n\n" + PLAIN,
        PLAIN + "\nSource: Hewitt,1921\n",
        PLAIN + "Total,1500.35,175.2\n",
        PLAIN.replace("1903,", "Year,Hare,Lynx\n1903,"),
        PLAIN.replace("9.8\n", "9.8,,see the notes\n"),
        PLAIN.replace("1247.25", '"1,247.25"'),
        PLAIN.replace(",", ";").replace(".", ",").replace("1247", "1.247"),
        PLAIN.replace(",", ";").replace("1247", "1 247"),
        FRAME.to_csv(),
        FRAME.to_csv(sep=" ", index_label=False),
        FRAME.to_string(index=False),
        FRAME.T.to_csv(header=False),
        FRAME.melt("Year", var_name="Species", value_name="Count").to_csv(index=False),
    ],
)
def test_layouts(text):
    series = read_text(text)
    same(series)
    assert series.labels.tolist() == list(range(1900, 1907))


@pytest.mark.parametrize(("suffix", "engine"), [("xlsx", "xlsxwriter"), ("ods", "odf")])
def test_workbooks(tmp_path, suffix, engine):
    path = tmp_path / f"book.{suffix}"
    with pd.ExcelWriter(path, engine=engine) as writer:
        pd.DataFrame({"About": ["Pelts"]}).to_excel(writer, sheet_name="Cover", index=False)
        FRAME.assign(Year=DATES).to_excel(writer, sheet_name="Pelts", index=False, startrow=2, startcol=1)
        FRAME.astype(object).replace(9.8, "few").to_excel(
            writer, sheet_name="Draft", index=False, startrow=2, startcol=1
        )
    same(series := read_series(path))
    assert (series.labels == DATES).all() and "Sheet 'Pelts' was read" in said(series)
    with pytest.raises(InputError, match=r"row 6, column D \('Lynx'\), 'few'"):
        read_series(path, sheet="Draft")


def test_a_stray_cell_of_an_ods_file_is_found_beyond_rows_that_repeat(tmp_path):
    FRAME.to_excel(tmp_path / "plain.ods", index=False, engine="odf")
    stray = (
        b'<table:table-row table:number-rows-repeated="900000"><table:table-cell/></table:table-row><table:table-row>'
        b'<table:table-cell table:number-columns-repeated="700"/>'
        b'<table:table-cell office:value-type="float" office:value="1"/></table:table-row></table:table>'
    )
    with zipfile.ZipFile(tmp_path / "plain.ods") as plain, zipfile.ZipFile(tmp_path / "stray.ods", "w") as changed:
        for name in plain.namelist():
            changed.writestr(name, plain.read(name).replace(b"</table:table>", stray))
    same(series := read_series(tmp_path / "stray.ods"))
    assert "far from the table were left out: ZY900009" in said(series)


@pytest.mark.parametrize("cell", ["1_0", "0x10", "1e999", "1" * 30 + "e-2x"])
def test_what_only_a_program_takes_for_a_number_is_refused(cell):
    with pytest.raises(InputError, match="row 4, column B"):
        read_text(PLAIN.replace("70.2", cell))


def test_a_number_with_many_digits_is_read_whole():
    same(read_text(PLAIN.replace("70.2", "702" + "0" * 30 + "e-31")))


def test_one_of_several_tables_on_a_sheet_is_chosen_by_its_rows():
    across = FRAME.T.to_csv(header=False)
    text = "Reader,Synergy\n\n" + across.replace("Hare", "Owl") + "\n" + across + "\n" + PLAIN
    same(series := read_text(text, first_row=7, last_row=9))
    assert series.species == ("Hare", "Lynx")
    same(read_text(text, first_row=11))


def test_data_frames():
    same(read_series(FRAME.rename(columns={"Hare": " Hare "}), time=" Year", species=["Hare", "Lynx "]))
    same(read_series(FRAME.set_index("Year")))
    assert read_series(FRAME.drop(columns="Year").set_index(DATES)).time_unit == "day"


@pytest.mark.parametrize(("encoding", "name"), [("cp1251", "Заяц беляк"), ("cp932", "ノウサギの個体数")])
def test_other_alphabets(encoding, name):
    content = PLAIN.replace("Hare", name).encode(encoding)
    assert read_text(content, encoding=encoding).species[0] == name
    assert "not UTF-8" in said(read_text(content))


def test_ambiguous_marks_are_asked_about():
    text = "t\tn\n" + "".join(f"{k}\t{k + 1},250\n" for k in range(6))
    with pytest.raises(InputError, match=r"row 2, column B .* could mean 1250 or 1.25"):
        read_text(text)
    assert [read_text(text, decimal=mark).observed[0, 0] for mark in ".,"] == [1250, 1.25]


def test_a_stray_decimal_comma_is_read_and_reported():
    series = read_text(PLAIN.replace("9.8", '"9,8"'))
    same(series)
    assert "row 4, column C" in said(series, "changed")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (PLAIN.replace("70.2", "7O.2"), r"row 4, column B \('Hare'\), '7O.2' is not a number"),
        ("Title\n\n" + PLAIN.replace("30.5", "lost"), r"row 4, column B \('Hare'\), 'lost'"),
        (PLAIN.replace("19.0", "inf"), r"row 8, column C"),
        (PLAIN.replace("1906", "19o6"), r"row 8, column A .* neither a number nor a date"),
        (PLAIN.replace("1902", ""), r"row 4, column A .* time is missing"),
        (PLAIN.replace("70.2", "-999"), r"row 4, column B .* codes for missing"),
        (PLAIN.replace("70.2", "70,2"), "Row 4 has 4 cells"),
        (PLAIN.replace(".", ","), "Row 2 has 5 cells"),
        (PLAIN.replace("1901", '"1901'), "Row 3 opens a quotation"),
        (FRAME.T.to_csv(header=False).replace("70.2", "x"), r"row 2, column D \('Hare'\)"),
        ("", "No table of numbers"),
        (b"\x89PNG\r\n\x1a\n\x00\x01", "neither text nor a workbook"),
        (b"PK\x03\x04 broken", "cannot be opened"),
    ],
)
def test_errors_name_the_place(text, message):
    with pytest.raises(InputError, match=message):
        read_text(text)


def test_limits(tmp_path):
    with pytest.raises(InputError, match="larger than 50 MB"):
        read_text(b"1" * (50 * 2**20 + 1))
    with pytest.raises(InputError, match="more than 200,000 rows"):
        read_text("t,n\n" + "1,2\n" * 200_001)
    with pytest.raises(InputError, match="more than 50,000 columns"):
        read_text("1," * 1_000_000)
    with pytest.raises(InputError, match="at most 150"):
        read_series(pd.DataFrame(np.random.default_rng(0).random((9, 151))).assign(time=range(9)))
    with zipfile.ZipFile(buffer := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/worksheets/sheet1.xml", " " * (51 * 2**20))
    with pytest.raises(InputError, match="once unpacked"):
        read_series(buffer)
    with pd.ExcelWriter(path := tmp_path / "far.xlsx", engine="xlsxwriter") as writer:
        FRAME.to_excel(writer, sheet_name="one")
        writer.sheets["one"].write("XFD1000000", 1)
    same(series := read_series(path))
    assert "XFD1000000" in said(series, "changed")
    with pytest.raises(InputError, match="cannot be opened"):
        read_series(tmp_path / "absent.csv")


PIECES = st.sampled_from(
    [
        *',;\t\n\r"# -<.',
        "1",
        "0",
        "2,5",
        "1e999",
        "NA",
        "time",
        "Year",
        "Month",
        "Species",
        "a",
        "13/02/20",
        "Jan-90",
        "é",
    ]
)


def reads_or_refuses(content):
    try:
        series = read_text(content)
    except InputError as error:
        assert str(error).endswith(".")
    else:
        assert np.isfinite(series.time).all() and not np.isinf(series.values).any()


@given(st.binary(max_size=200) | st.lists(PIECES, max_size=80).map("".join))
def test_no_bytes_raise_anything_but_input_error(content):
    reads_or_refuses(content)


@given(st.lists(st.tuples(st.integers(0, 300), st.integers(0, 12), PIECES), max_size=8))
def test_no_damage_raises_anything_but_input_error(edits):
    text = HUDSON_BAY.read_text()
    for start, length, piece in edits:
        text = text[:start] + piece + text[start + length :]
    reads_or_refuses(text)


@pytest.mark.parametrize("name", ["Lièvre", "Chèvre", "Hêtre", "Rødræv", "Señal"])
def test_a_lone_western_name_keeps_its_spelling(name):
    assert read_text(PLAIN.replace("Hare", name).encode("cp1252")).species == (name, "Lynx")


def test_an_underscore_is_no_part_of_a_number():
    with pytest.raises(InputError, match="'7_0' is not a number"):
        read_text(PLAIN.replace("70.2", "7_0"))


def test_formulas_without_a_value_are_missing_and_named_unless_they_mean_a_gap():
    book = openpyxl.Workbook()
    book.active.append(["Year", "Hare"])
    for year, cell in enumerate([3, 5, "#DIV/0!", 8, "#N/A", "=B2+1", 4, 9], 2001):
        book.active.append([year, cell])
    book.save(file := io.BytesIO())
    series = read_series(file)
    np.testing.assert_array_equal(series.observed[:, 0], [3, 5, np.nan, 8, np.nan, np.nan, 4, 9])
    assert sorted(noted(series, "broken_formulas").fields["cells"]) == ["B4", "B7"]


def test_a_refusal_points_to_the_rows_that_bound_the_table():
    rows = [f"{6 * k}:00:00,{k**2 + 3}" for k in range(8)]
    plates = "\n".join(["Time,A1", *rows, "Time,B1", *rows])
    with pytest.raises(InputError, match="row 10, .* set the last row"):
        read_text(plates.replace("A1", "A1,A2").replace("B1", "B1,B2").replace(":00,", ":00,2,"))
    assert read_text(plates, last_row=9).labels.tolist() == list(range(0, 48, 6))
    with pytest.raises(InputError, match="no row of names was found"):
        read_text("\n".join(f"{first},{second}" for first, second in VALUES))
    numbered = "\n".join(["8336 8337", *(f"{k} {first} {second}" for k, (first, second) in enumerate(VALUES, 1))])
    with pytest.raises(InputError, match="choose it as the header row"):
        read_text(numbered)
    np.testing.assert_array_equal(read_text(numbered, header_row=1).observed, VALUES)
