import io
import re
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from xml.etree import ElementTree

import matplotlib
import numpy as np
import pytest
from PIL import Image

from bngm_core import InputError, load
from bngm_core.export.figures import FORMATS, figure_bytes, write_figures
from bngm_core.plots.paper.drawing import ONE_COLUMN, TWO_COLUMNS, svg
from bngm_core.plots.paper.fitted import fitted_series
from bngm_core.plots.paper.network.figure import network
from bngm_core.plots.paper.ranked import ranked_effects
from tests.known import HOSTILE, ROOT
from tests.plots.measuring import assert_legible, labels, texts
from tests.plots.webs import food_web, made_up

SAVED = ROOT / "tests" / "export" / "saved"


def all_three(result, page):
    return network(result.fit, page), ranked_effects(result.fit, page), fitted_series(result.fit, page)


def pair(first, second):
    return made_up([first, second], {(first, second): 0.5, (second, first): -0.5})


def test_files_have_the_widths_of_a_journal_and_their_captions(tmp_path):
    paths = write_figures(load(SAVED / "format1-refined.bngm"), tmp_path / "new")
    assert sorted(paths) == sorted((tmp_path / "new").iterdir()) and len(paths) == 3 * 2 * 3 + 1
    captions = paths[-1].read_text("utf-8")
    for path in paths[:-1]:
        assert re.search(f"^{path.stem}\n.+", captions, re.MULTILINE)
        if path.suffix == ".png":
            with Image.open(path) as image:
                assert image.info["dpi"][0] == pytest.approx(300, abs=0.01) and image.getpixel((0, 0)) == (255,) * 4
                width = image.width / 300 * 25.4
        elif path.suffix == ".pdf":
            assert b"/Type3" not in path.read_bytes() and b"/FontFile2" in path.read_bytes()
            width = float(re.search(rb"MediaBox \[ 0 0 ([\d.]+)", path.read_bytes())[1]) / 72 * 25.4
        else:
            width = float(ElementTree.parse(path).getroot().get("width").removesuffix("mm"))
        assert width == pytest.approx(85 if "one_column" in path.name else 175, abs=0.1)


@pytest.mark.parametrize("path", sorted(SAVED.glob("*.bngm")), ids=lambda path: path.stem)
def test_every_method_can_be_drawn(path):
    for drawing in all_three(load(path), ONE_COLUMN):
        assert_legible(drawing)


def test_a_folder_that_cannot_be_made_is_explained(tmp_path):
    (tmp_path / "taken").touch()
    with pytest.raises(InputError, match="cannot be written.*another folder"):
        write_figures(pair("A", "B"), tmp_path / "taken")


@pytest.mark.parametrize("name", [HOSTILE[0], r"$\nonsense{$", "a & \x0b b", "Дафния"])
def test_names_stay_text(name):
    drawing = network(pair(name, "B").fit, TWO_COLUMNS)
    tree = ElementTree.fromstring(figure_bytes(drawing, "svg"))
    assert " ".join(name.split()) in [each.text for each in tree.findall(".//{*}text")]
    assert figure_bytes(drawing, "png")  # mathtext would refuse the nonsense


def test_the_svg_for_a_page_has_tooltips_and_no_fixed_colour_or_style_sheet():
    for drawing in all_three(pair('a "#08519c" <b>', "B"), TWO_COLUMNS):
        tree = ElementTree.fromstring(svg(drawing, themed=True))
        assert not any(re.search(r"#\w{6}\b", each.get("style", "")) for each in tree.iter())
        assert not tree.findall(".//{*}style") and 'a "#08519c" <b>' in [each.text for each in tree.iter()]
    tree = ElementTree.fromstring(svg(network(pair("a & b", "B").fit, TWO_COLUMNS)))
    assert "a & b → B: raises growth, +0.5 (+0.45 to +0.55), supported" in [each.text for each in tree.iter()]


def test_the_png_has_its_text_where_the_geometry_put_it():
    drawing = fitted_series(pair("Hare", "Lynx").fit, ONE_COLUMN)
    image = np.array(Image.open(io.BytesIO(figure_bytes(drawing, "png"))).convert("L"))
    for label in (each for each in labels(drawing) if each.text in ("Lynx", "Year", "Abundance")):
        left, top, right, bottom = np.round(label.ink * 300 / 72).astype(int)
        rows, columns = np.nonzero(image[top - 5 : bottom + 5, left - 5 : right + 5] < 128)
        found = [columns.min(), rows.min(), columns.max(), rows.max()]
        assert found == pytest.approx([5, 5, right - left + 5, bottom - top + 5], abs=3)


def test_names_that_no_font_has_never_become_boxes(only_bundled_fonts, tmp_path):
    with pytest.warns(UserWarning, match="SVG only.*ミジンコ"):
        paths = write_figures(pair("ミジンコ", "B"), tmp_path)
    assert {path.suffix for path in paths} == {".svg", ".txt"} and "ミジンコ" in paths[0].read_text("utf-8")
    with pytest.raises(InputError, match="install a font"):
        figure_bytes(network(pair("ミジンコ", "B").fit, ONE_COLUMN), "pdf")


def test_long_names_are_wrapped_and_never_cut():
    name = "k__Bacteria;p__Firmicutes;c__Clostridia;o__Clostridiales;f__Peptostreptococcaceae;" + "x" * 40
    for drawing in all_three(pair(name, "B"), ONE_COLUMN):
        assert name in "".join(texts(drawing))
        assert_legible(drawing)


def test_threads_and_the_users_own_settings_change_nothing():
    jobs = [(count, kind) for count in (3, 5) for kind in FORMATS]

    def make(job):
        return figure_bytes(network(food_web(job[0]).fit, ONE_COLUMN), job[1])

    alone = [make(job) for job in jobs]
    with matplotlib.rc_context({"savefig.bbox": "tight", "savefig.facecolor": "black", "text.usetex": True}):
        before = matplotlib.rcParams.copy()
        with ThreadPoolExecutor(4) as pool:
            assert list(pool.map(make, jobs * 2)) == alone * 2
        assert dict.items(matplotlib.rcParams) == dict.items(before)


def test_matplotlib_is_imported_only_to_draw():
    code = "import sys, bngm_core, bngm_core.export.figures; sys.exit('matplotlib' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], cwd=ROOT).returncode == 0
