import csv
import io

import pytest
from hypothesis import given
from hypothesis import strategies as st

from patients.spreadsheets import cell, write_csv


def csv_bytes(header, rows):
    write_csv(file := io.BytesIO(), header, rows)
    return file.getvalue()


@pytest.mark.parametrize("text", ["=1+1", "+1", "-1", "@SUM(A1)", "＝1+1"])
def test_text_that_starts_like_a_formula_is_marked_as_text(text):
    assert cell(text) == f"'{text}"


def test_numbers_stay_numbers_and_the_unknown_is_empty():
    data = csv_bytes(["a", "b", "c", "d"], [[-1.5, None, float("nan"), "山田, Anne-Marie"]])
    assert data == '\ufeffa,b,c,d\r\n-1.5,,,"山田, Anne-Marie"\r\n'.encode()


@given(st.text('=+-@;,"\t\r\n a', max_size=8), st.sampled_from(",;\t"))
def test_no_cell_is_a_formula_whichever_separator_the_spreadsheet_expects(text, separator):
    written = csv_bytes(["a", "b"], [["x", text]]).decode("utf-8-sig")
    for row in csv.reader(io.StringIO(written, newline=""), delimiter=separator):
        assert not any(value.strip().startswith(tuple("=+-@")) for value in row)
