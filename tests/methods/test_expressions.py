import json
import math
import random
import tracemalloc

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from bngm_core import InputError, read_series
from bngm_core.data.growth import Growth
from bngm_core.methods.mechanistic.model_file import read_model
from bngm_core.methods.mechanistic.writing import with_entry
from bngm_core.runtime.installation import SAMPLES
from tests.known import FOOD_CHAIN, linear_cycle

SERIES = read_series(linear_cycle().set_axis(["time", "x", "sea lion"], axis=1))


def value(expression):
    model = read_model(
        f'[growth]\nx = {json.dumps(expression, ensure_ascii=False)}\n"sea lion" = "k"\n[parameters]\nk = 2\n', SERIES
    ).model()
    return Growth(model.program, model.start[None]).rates(np.array([[3.0, 5.0]]))[0, 0, 0]


@pytest.mark.parametrize(
    ("expression", "expected"),
    [
        ("-x^2", -9),
        ("2^x^2", 512),
        ("k**-1", 0.5),
        ("x - k - 1", 0),
        ("12 / x / k", 2),
        ("`sea lion` * 1e-1", 0.5),
        ("max(x, k) + log(exp(.5))", 3.5),
    ],
)
def test_precedence_and_names(expression, expected):
    assert value(expression) == pytest.approx(expected)


LEAVES = st.sampled_from([("x", 3.0), ("k", 2.0), ("0.5", 0.5)])
OPERATIONS = {"+": lambda a, b: a + b, "-": lambda a, b: a - b, "*": lambda a, b: a * b}
TREES = st.recursive(
    LEAVES,
    lambda trees: (
        st.builds(
            lambda a, op, b: (f"({a[0]} {op} {b[0]})", OPERATIONS[op](a[1], b[1])),
            trees,
            st.sampled_from(list(OPERATIONS)),
            trees,
        )
        | trees.map(lambda a: (f"-tanh({a[0]})", -math.tanh(a[1])))
    ),
    max_leaves=12,
)


@given(TREES)
def test_any_valid_expression_has_its_value(tree):
    assert value(tree[0]) == pytest.approx(tree[1], abs=1e-9)


@pytest.mark.parametrize(
    ("expression", "message"),
    [
        ("k * wolf", "growth of 'x', at character 5: 'wolf' is not known.* 'x', 'sea lion' and 'k'"),
        ("2 x", "character 3: expected an operator"), ("(x + 1", "character 7.* brackets"), ("x +", "found the end"),
        ("__import__('os')", "no function '__import__'"), ("x.real", "not known"), ("x[0]", "character 2"),
        ("min(x)", "two arguments"), ("nn(k)", "only variables"), ("1e999", "too large"),
        ("(" * 40 + "x" + ")" * 40, "too deeply"), ("-" * 500 + "x", "too deeply"), ("x+" * 400 + "x", "too long"),
    ],
)  # fmt: skip
def test_mistakes_are_placed(expression, message):
    with pytest.raises(InputError, match=message):
        value(expression)


@given(
    st.text(max_size=40) | st.lists(st.sampled_from([*"xk()+-*/^,.`1e ", "nn", "min", "exp"]), max_size=25).map("".join)
)
def test_any_text_gives_a_number_or_a_clear_refusal(text):
    try:
        assert isinstance(value(text), float)
    except InputError as error:
        assert str(error).endswith(".")


def test_fuzzed_model_files_are_read_or_refused():
    rng, series = random.Random(0), read_series(FOOD_CHAIN, drivers=["water"])
    original, read = (SAMPLES / "food_chain_hybrid.toml").read_text(), 0
    pieces = [
        *'[]{}="\n,.()`#-^*',
        "inf",
        "nan",
        "true",
        "fixed",
        "min",
        "9" * 400,
        "nn(",
        "water",
        "[[growth]]",
        "1979-05-27",
        "",
    ]
    for _ in range(4000):
        text = original
        for _ in range(rng.randint(1, 3)):
            at = rng.randrange(len(text))
            text = text[:at] + rng.choice(pieces) + text[at + rng.randint(0, 6) :]
        try:
            read += np.isfinite(read_model(text, series).model().start).all()
        except InputError as error:
            assert str(error).endswith(".")
    assert 100 < read < 3900


@pytest.mark.parametrize("form", ["[parameters]\n{} = 1\n", "[{}]\n", "[parameters]\nk = {{ {} = 1 }}\n"])
@pytest.mark.parametrize("dots", [2000, 20_000])
def test_a_key_of_many_dots_is_refused_in_little_memory(form, dots):
    series = read_series(FOOD_CHAIN, drivers=["water"])
    tracemalloc.start()
    with pytest.raises(InputError, match="nested more than"):
        read_model(form.format("a." * dots + "a"), series)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 20 << 20


def test_an_edit_keeps_the_rest_of_the_file_and_dn_dt_is_warned_of():
    series, text = read_series(FOOD_CHAIN, drivers=["water"]), (SAMPLES / "food_chain_hybrid.toml").read_text()
    assert not read_model(text, series).warnings()
    edited = with_entry(text, "growth", "predator", "predator * (hunting * consumer - death_predator)")
    assert len(set(edited.splitlines()) - set(text.splitlines())) == 1 and "# only its ratio" in edited
    (note,) = read_model(edited, series).warnings()
    assert note.code == "not_per_capita" and "of 'predator' is zero" in note.text
