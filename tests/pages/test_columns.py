"""The Data page's table of columns."""

import numpy as np
import pandas as pd

from pages.parts.dataset import Upload
from tests.pages.driving import change, click, give, go, space, start, upload
from tests.reading.test_questions import BOTH, LONG, TABLE, THIRD


def opened(table):
    return upload(start(), "table.csv", table.to_csv(index=False))


def shown(app):
    return app.data_editor[0].value.set_index("column")


def test_the_table_is_there_with_the_error_beside_its_column():
    app = opened(TABLE.assign(Weasel=["few", *BOTH[1:, 1]]))
    assert "'few' is not a number" in shown(app)["reason"]["Weasel"] and shown(app)["role"]["Year"] == "time"
    assert space(give(app, "left out", "Weasel")).series.species == ("Vole",)


def test_running_confirms_a_role_that_is_in_doubt():
    app = opened(TABLE.assign(NAO=THIRD / 7))
    assert shown(app)["reason"]["NAO"].startswith("⚠")
    result = space(click(app, "Run analysis")).results["refined"].series
    assert "NAO" in result.species and "role_in_doubt" not in {note.code for note in result.notes}


def test_a_long_table_lists_its_species_and_is_filtered_among_all_its_rows():
    app = opened(pd.concat([LONG.assign(Site="N"), LONG.assign(Site="S", Count=2 * LONG["Count"])]))
    assert shown(app)["role"][["Species", "Count", "Vole"]].tolist() == ["species' name", "value", "species"]
    change(change(app, "filter column", "Site"), "where Site", ["S"])
    np.testing.assert_array_equal(space(app).series.observed, 2 * BOTH)
    assert app.get_by_key("where Site").options == ["N", "S"]


def test_columns_are_put_together_and_parted_again():
    app = opened(TABLE.rename(columns={"Vole": "Vole left", "Weasel": "Vole right"}))
    click(change(change(app, "find columns", "vole"), "together", "Vole"), "Add them up")
    np.testing.assert_array_equal(space(app).series.observed[:, 0], BOTH.sum(axis=1))
    app.get_by_key("part again").click().run()
    assert space(app).series.species == ("Vole left", "Vole right")


def test_removing_a_file_of_drivers_keeps_the_drivers_of_the_main_table():
    app = opened(TABLE.assign(Temp=THIRD))
    weather = TABLE[["Year"]].assign(Rain=THIRD[::-1]).to_csv(index=False).encode()
    space(app).dataset.attach("driver_file", Upload("rain.csv", weather))
    assert space(give(go(app, "data"), "driver", "Temp", "Rain")).series.drivers == ("Temp", "Rain")
    app.get_by_key("remove driver_file ").click().run()
    assert space(app).series.drivers == ("Temp",) and not app.error
