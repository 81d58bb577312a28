import io

import networkx as nx
import openpyxl
import pandas as pd
import pytest

from bngm_core import fit, read_series
from bngm_core.export.tables import csv_bytes, graphml_bytes, table_makers, workbook_bytes
from tests.known import HOSTILE, linear_cycle


@pytest.fixture(scope="module")
def result():
    return fit(read_series(linear_cycle().set_axis(["time", *HOSTILE], axis=1)))


def test_names_stay_text_and_numbers_stay_numbers_in_csv(result):
    table = pd.read_csv(io.BytesIO(csv_bytes(result.interactions())))
    assert set(table["source"]) == {HOSTILE[0], "'=1+1"} and table["mean_effect"][1] < -0.7
    assert csv_bytes(pd.DataFrame({"=a": ["@b"], "c": [-1.5]})) == b"'=a,c\n'@b,-1.5\n"


def test_a_column_of_tuples_of_one_length_is_written_as_text():
    """As are the eigenvalues of equilibria."""
    assert csv_bytes(pd.DataFrame({"a": [(1, 2), (3, 4)]})) == b'a\n"(1, 2)"\n"(3, 4)"\n'


def test_the_workbook_holds_every_table_and_no_formula(result):
    tables = {name: make() for name, make in table_makers(result.fit).items()} | {
        "odd": pd.DataFrame({"=a": ["{=1+1}"]})
    }
    book = openpyxl.load_workbook(io.BytesIO(workbook_bytes(tables)))
    assert book.sheetnames == list(tables)
    assert not any(cell.data_type == "f" for sheet in book for row in sheet for cell in row)
    assert [cell.value for cell in book["interactions"][3][:3]] == [*HOSTILE, pytest.approx(-0.8, abs=0.06)]


def test_graphml_points_from_source_to_target(result):
    graph = nx.read_graphml(io.BytesIO(graphml_bytes(result.fit)))
    assert graph.edges[HOSTILE[1], HOSTILE[0]]["mean_effect"] == pytest.approx(-0.8, abs=0.06)
