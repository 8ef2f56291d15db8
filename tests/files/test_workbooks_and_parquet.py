import datetime
import io
from decimal import Decimal

import openpyxl
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from sharpbounds import InputError
from sharpbounds._files import limits

ROWS = [["Fire", "Flood"], [1234.5, 20], [2.25, -3000], [0, 4.5]]
ANSWER = {"Fire": [1234.5, 2.25, 0], "Flood": [20, -3000, 4.5]}


def xlsx(cells=(), **sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    for address, value in dict(cells).items():
        sheet[address] = value
    book.save(saved := io.BytesIO())
    return saved.getvalue()


def parquet(columns):
    pq.write_table(pa.table(columns), saved := io.BytesIO())
    return saved.getvalue()


def test_a_formatted_sheet_gives_the_clean_answer(read, lists):
    day = datetime.date(2024, 1, 5)
    rows = [
        [],
        [None, "Losses of 2024"],
        [None, "When", " Fire ", "Flood", "Open"],
        [None, day, "1,234.50", 20, True],
        [],
        [None, day, 2.25, "(3,000)", False],
        [None, day, 0, 4.5, False],
        [None, "Total", 1236.75, -2975.5],
    ]
    assert lists(read(xlsx(Data=rows), "book.XLSX")) == ANSWER


def test_the_first_sheet_with_a_table_is_read_unless_another_is_named(read, lists):
    book = xlsx(Cover=[["Report"], [2024]], Gross=ROWS, Net=[["x"], [7]])
    portfolio = read(book)
    assert lists(portfolio) == ANSWER
    assert "Read sheet 'Gross'. Give --sheet" in portfolio.notes[0]
    for sheet in ("NET", 3, "3"):
        assert lists(read(book, sheet=sheet)) == {"x": [7]}
    with pytest.raises(InputError, match="Did you mean 'Gross'"):
        read(book, sheet="Gros")


@pytest.mark.parametrize("row", [2, 4, 5])
@pytest.mark.parametrize(
    ("value", "cause"),
    [("#DIV/0!", "#DIV/0!"), ("=1+1", "no saved result"), ("tbc", "tbc"), (True, "True")],
)
def test_a_faulty_cell_is_an_error_and_not_an_empty_cell(read, row, value, cause):
    with pytest.raises(InputError, match=f"row {row}, column 'Flood'.*{cause}"):
        read(xlsx({f"B{row}": value}, Data=ROWS))


def test_a_stray_far_cell_is_refused_before_the_sheet_is_loaded(read):
    with pytest.raises(InputError, match="cells is past the limit"):
        read(xlsx({"XFD1048576": 1}, Data=ROWS))


def test_parquet_columns_of_every_kind_are_read_or_left_out(read, lists):
    columns = {
        "When": pa.array([0, 1, 2], pa.timestamp("ns", "Europe/Zurich")),
        "Fire": [Decimal("1234.50"), Decimal("2.25"), Decimal(0)],
        "Flood": ["20", "-3,000", "4.5"],
        "Short": pa.array([7, 1, None], pa.int16()),
        "Tags": [[1], [], [2]],
        "Open": [True, False, None],
    }
    portfolio = read(parquet(columns), "losses.parquet")
    assert lists(portfolio) == ANSWER | {"Short": [7, 1]}
    assert len(portfolio.notes) == 3


def test_a_saved_data_frame_loses_its_index(read, lists):
    assert lists(read(pd.DataFrame(ANSWER, index=[4, 9, 2]).to_parquet())) == ANSWER


def test_an_infinite_parquet_value_is_an_error_with_its_row(read):
    with pytest.raises(InputError, match="row 2, column 'a'"):
        read(parquet({"a": [1.0, float("inf"), 2.0]}))


@pytest.mark.parametrize(
    ("limit", "value", "content"),
    [
        ("FILE_BYTES", 5, "a,b\n1,2\n"),
        ("RISKS", 1, "a,b\n1,2\n"),
        ("RISKS", 2, "risk,loss\na,1\nb,2\nc,3\na,4\n"),
        ("CELLS", 3, "a,b\n1,2\n3,4\n"),
        ("CELLS", 3, parquet(ANSWER)),
        ("FILE_BYTES", 50_000, parquet({"a": ["x" * 100_000]})),
        ("WORKBOOK_BYTES", 10_000, xlsx(Data=ROWS)),
        ("WORKBOOK_CELLS", 7, xlsx(Data=ROWS)),
        ("LINE_CHARACTERS", 1000, "1," * 2**20),
        ("PORTFOLIO_BYTES", 5, "[[risks]]\n"),
    ],
    ids=lambda value: value if isinstance(value, str) and value.isupper() else "",
)
def test_each_limit_is_enforced(read, monkeypatch, limit, value, content):
    monkeypatch.setattr(limits, limit, value)
    with pytest.raises(InputError, match=f"past the limit of {value:,}"):
        read(content)
