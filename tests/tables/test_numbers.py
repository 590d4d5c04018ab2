import math

import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from monitord.base.errors import InputError
from monitord.tables.options import TableOptions
from monitord.tables.reader import Column, iter_blocks


@pytest.fixture
def numbers(save):
    def read(*cells, name="value", delimiter=";", **options):
        path = save(f"id{delimiter}{name}\n" + "".join(f'a{delimiter}"{c}"\n' for c in cells))
        blocks = iter_blocks(path, [Column(name, required=True)], TableOptions(**options))
        return [value for block in blocks for value in block[name].tolist()]

    return read


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("12,5", 12.5),
        ("0,474", 0.474),
        ("1,234.5", 1234.5),
        ("1.234,5", 1234.5),
        ("1.234.567", 1_234_567),
        ("1\xa0234,5", 1234.5),
        ("1'234", 1234),
        ("1,234E+03", 1234),
        ("−3", -3),
        ("(3.5)", -3.5),
        ("3.5-", -3.5),
        ("４１．５", 41.5),
        ("4.5 %", 4.5),
    ],
)
def test_spellings(numbers, text, value):
    assert numbers(text) == [value]


@pytest.mark.parametrize("text", ["", " ", "NA", "n/a", "NaN", "#N/A", "-", "null"])
def test_blanks(numbers, text):
    assert math.isnan(numbers("1", text)[1])


@pytest.mark.parametrize(
    "text", ["about 4", "#DIV/0!", "inf", "1e999", "1_000", "1 2", "1,2,3", "10³", "<5", "5k", "."]
)
def test_what_is_no_number_is_refused(numbers, text):
    with pytest.raises(InputError, match=r"row 3, column 'value': .* is not a"):
        numbers("1", text)


def test_the_last_row_can_settle_the_decimal_mark(numbers, small_blocks):
    early = ["1.234"] * 20
    assert numbers(*early, "2,5")[0] == 1234
    assert numbers(*early, "2,5", delimiter=",")[0] == 1234
    assert numbers(*early, "2.5")[0] == 1.234
    assert numbers(*early, delimiter=",")[0] == 1.234
    assert numbers(*early, decimal=",")[0] == 1234
    with pytest.raises(InputError, match=r"row 2.*1\.234 or 1234.*--decimal"):
        numbers(*early)
    with pytest.raises(InputError, match=r"row 23.*decimal point"):
        numbers("2.5", *early, "2,5")


def test_what_is_physically_possible_settles_the_mark(history):
    assert history("time\ttemp\n2026-03-14\t23.456")["temperature_c"] == [23.456]


def test_units_in_cells(numbers):
    assert numbers("40 °C", "104°F", "313.15 K", name="temperature_c") == [40, 40, 40]
    assert numbers("36 h", "1.5 days", "36:00:00", name="hours") == [36, 36, 36]
    with pytest.raises(InputError, match="known unit"):
        numbers("40 V", name="temperature_c")


@settings(suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(
    st.lists(
        st.from_regex(r"[+-]?[0-9]{1,25}(\.[0-9]{4,20})?(e-?[0-9])?", fullmatch=True),
        min_size=1,
        max_size=3,
    )
)
def test_a_plain_number_is_the_one_that_python_reads(numbers, cells):
    assert numbers(*cells) == [float(cell) for cell in cells]


@pytest.mark.parametrize("text", ["[1]", "1]", "true", "{}"])
def test_other_json_is_no_number(numbers, text):
    with pytest.raises(InputError, match=r"row 3.*is not a number"):
        numbers("1", text)
