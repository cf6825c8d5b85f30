import random

import pytest

from hpcdro.files.documents import csv_text
from hpcdro.inputs.numerals import number_on_its_own, numeral


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("3,8", 3.8), ("0.010", 0.01), ("0,123", 0.123), ("1234.567", 1234.567), (".5", 0.5), ("5.", 5),
        ("1.234,5", 1234.5), ("1,234.5", 1234.5), ("1.234.567", 1234567), ("1 234,567", 1234.567),
        ("1'234'567.5", 1234567.5), ("€ 1.500,-", 1500), ("-€5", -5), ("€ -5", -5), ("$1,000.00", 1000),
        ("3,80 EUR", 3.8), ("7%", 0.07), ("12,5 %", 0.125), ("1,500E+03", 1500), ("\u22122", -2),
        ("53.44°", 53.44), ("'12", 12), ("+4", 4),
    ],
)  # fmt: skip
def test_spellings(text, value):
    assert number_on_its_own(text) == value


@pytest.mark.parametrize(
    "text",
    [
        "",
        "-",
        "nan",
        "inf",
        "1e400",
        "1_000",
        "1,23,4",
        "1.2.3",
        "12 34",
        "1,234 567",
        "5 kg",
        "2-3",
        "--1",
        "0x10",
    ],
)
def test_not_numbers(text):
    assert numeral(text) is None


@pytest.mark.parametrize("text", ["1.234", "1,234", "€ 120.000", "-1.500", "12.345%"])
def test_ambiguous(text):
    with pytest.raises(ValueError, match="ambiguous"):
        number_on_its_own(text)


def test_what_we_write_is_never_ambiguous_and_reads_back_exactly():
    draw = random.Random(0)
    values = [
        round(draw.uniform(-1, 1) * 10 ** draw.randint(-9, 20), draw.randint(0, 18)) for _ in range(3000)
    ]
    values += [1.234, -999.999]
    lines = csv_text(["value"], [[value] for value in values]).split()[1:]
    assert [number_on_its_own(line) for line in lines] == values
