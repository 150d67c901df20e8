"""Numbers that are read or written many at a time, against Python's own reading and writing of each."""

import csv
import io
from datetime import UTC, datetime

import hatanaka
import numpy as np
import pytest
from support.texts import lines_of, navigation_header, navigation_record, rinex3_epoch, rinex3_header

from ionodb.errors import InputError
from ionodb.formats.rinex.crinex_columns import plain_blocks
from ionodb.formats.rinex.navigation import read_navigation
from ionodb.formats.tables import csv_numbers, csv_text, write_csv
from ionodb.formats.text import Remarks

RECORD = navigation_record("G07 2024 03 13 16 20 00", 29, 4)
FOURTH = " 3.500000000000E+00"


def ephemerides(words):
    remarks = Remarks()
    text = navigation_header(3.04, "N") + "".join(RECORD.replace(FOURTH, word) for word in words) + RECORD
    return [record.values[3] for record in read_navigation(lines_of(text), remarks)[:-1]], str(remarks)


def test_an_ephemeris_holds_the_nearest_float_at_every_exponent():
    random = np.random.default_rng(1)
    words = [f"{random.normal() * 10.0**power:19.12E}" for power in range(-30, 30) for _ in range(5)]
    words += ["+1.500000000000e+01", " -.123456789012D-03", "12.500000000000E+00", "1.5".rjust(19), " " * 19]
    assert ephemerides(words) == ([float(word.replace("D", "E").strip() or 0) for word in words], "")


@pytest.mark.parametrize("word", ["*3.500000000000E+00", " 3.500000000000E,00", " 3.5000 0000000E+00", "nan".rjust(19)])
def test_what_only_looks_like_a_number_costs_its_own_record(word):
    remark = "line 11: a damaged record is left out (a number is unreadable)"
    assert ephemerides([FOURTH, word, FOURTH]) == ([3.5, 3.5], remark)


def compact(values):
    """G05 sets at the tenth epoch and rises again at the next. It loses lock at every seventh."""
    epochs = [
        rinex3_epoch(30 * k, {"G01": [1.0]} | ({} if k == 9 else {"G05": [(value, int(k % 7 == 0))]}))
        for k, value in enumerate(values)
    ]
    return hatanaka.compress((rinex3_header({"G": ["L1C"]}) + "".join(epochs)).encode(), compression="none")


def test_any_rows_of_crinex_hold_their_values_with_differences_of_any_length():
    values = [round((-1) ** k * 1.234567891 * 10 ** (k / 3 - 2), 3) for k in range(32)]
    (block,) = plain_blocks(compact(values), Remarks())
    epochs = np.delete(np.arange(32), 9)
    for picked in (np.s_[:], np.s_[3:5], np.s_[20::2], np.s_[:0]):
        found, lost_lock = block.column("L1C", np.flatnonzero(block.number == 5)[picked])
        assert found.tolist() == [values[k] for k in epochs[picked]]
        assert lost_lock.tolist() == [k % 7 == 0 for k in epochs[picked]]


@pytest.mark.parametrize("spoiled", [b"12345678901:", b"1234/6789012", b"1\xb93456789012", b"123456-89012", b"9" * 19])
def test_a_stray_byte_among_the_digits_of_crinex_is_refused(spoiled):
    (block,) = plain_blocks(compact([123456789.012]).replace(b"123456789012", spoiled), Remarks())
    with pytest.raises(InputError, match="a field is unreadable"):
        block.column("L1C")


def test_rows_of_numbers_come_back_exactly_and_those_that_are_none_are_empty():
    rows = [[0.1 + 0.2, -1e-7, 1e22], [np.nan, 5e-324, -np.inf]]
    read = [[float(cell) if cell else None for cell in row] for row in csv.reader(csv_numbers(np.array(rows)))]
    assert (read, csv_numbers(np.zeros((0, 3)))) == ([rows[0], [None, 5e-324, None]], [])


def test_rows_of_text_are_quoted_and_defused_as_in_a_whole_file():
    rows, file = [["=1+1", 'a,"b"\nc', None], [True, 7, datetime(2024, 1, 2, tzinfo=UTC)]], io.StringIO()
    write_csv(file, ["x"], rows)
    assert csv_text(rows) == ['\'=1+1,"a,""b""\nc",', "true,7,2024-01-02T00:00:00Z"]
    assert file.getvalue() == "\n".join(["x", *csv_text(rows), ""])
