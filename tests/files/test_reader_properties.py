import csv
import io
from contextlib import suppress
from pathlib import Path
from tempfile import TemporaryDirectory
from unittest import mock
from zipfile import ZipFile

import numpy as np
import openpyxl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from sharpbounds import InputError
from sharpbounds._files.formats import delimited
from sharpbounds._files.read import read_risks

NAMES = ["Fire", "Dégâts, eau", 'Motor "A"', "Cyber; EU", "Öl"]
STYLES = {
    "plain": lambda x: repr(x),
    "grouped": lambda x: f"{x:,.2f}",
    "spaced": lambda x: f" {x:,.2f} ".replace(",", "\xa0"),
    "accounting": lambda x: f"€({-x:,.2f})" if x < 0 else f"€{x:,.2f}",
    "exponent": lambda x: f"{x:.12E}",
}


@st.composite
def tables(draw):
    """Columns of random cents, which are no total or index of each other."""
    rng = np.random.default_rng(draw(st.integers(0, 2**32)))
    names = draw(st.lists(st.sampled_from(NAMES), min_size=1, unique=True))
    height, ragged = draw(st.integers(2, 40)), draw(st.booleans())
    lengths = rng.integers(1 if ragged else height, height + 1, len(names))
    return {
        name: (rng.integers(-(10**8), 10**9, length) / 100).tolist()
        for name, length in zip(names, lengths, strict=True)
    }


def rows_of(table, show=lambda x: x, empty=""):
    height = max(map(len, table.values()))
    cells = [[*map(show, values), *[empty] * (height - len(values))] for values in table.values()]
    return [list(table), *map(list, zip(*cells, strict=True))]


def as_xlsx(table):
    book = openpyxl.Workbook()
    for row in rows_of(table, empty=None):
        book.active.append(row)
    book.save(saved := io.BytesIO())
    return saved.getvalue()


def as_parquet(table):
    columns = zip(*rows_of(table, empty=None)[1:], strict=True)
    pq.write_table(pa.table(dict(zip(table, map(list, columns), strict=True))), out := io.BytesIO())
    return out.getvalue()


def read_back(content, block=None):
    """With `block`, all but the first lines go through the fast paths, in pieces of that size."""
    sizes = {"FIRST_BLOCK": block or delimited.FIRST_BLOCK, "BLOCK": (block or 2**20) + 1}
    if block:
        sizes |= {"FIRST_BLOCK": 8 * block, "LARGE": 0}
    with TemporaryDirectory() as folder, mock.patch.multiple(delimited, **sizes):
        (path := Path(folder, "input")).write_bytes(content)
        return read_risks(path)


def samples(portfolio):
    return {name: list(values) for name, values in portfolio.risks.items()}


@settings(max_examples=300)
@given(tables(), st.data())
def test_any_table_in_any_text_form_reads_back_the_same(table, data):
    def pick(*choices):
        return data.draw(st.sampled_from(choices))

    style, marks = STYLES[pick(*STYLES)], str.maketrans(".,", pick(".,", ",."))
    rows = rows_of(table, lambda x: style(x).translate(marks))
    if pick(False, True):
        rows = [[f"2024-01-{i % 28 + 1:02}" if i else "Day", *row] for i, row in enumerate(rows)]
    if pick(False, True):
        rows.insert(data.draw(st.integers(2, len(rows))), [])
    if pick(False, True):
        rows = [["Gross losses"], [], *rows]
    out = io.StringIO()
    dialect = {"delimiter": pick(*",;\t|"), "lineterminator": pick("\n", "\r\n", "\r")}
    # Unquoted, a heading with a comma over one column of decimal commas reads as two columns.
    quoting = csv.QUOTE_ALL if len(table) == 1 else pick(csv.QUOTE_MINIMAL, csv.QUOTE_ALL)
    csv.writer(out, quoting=quoting, **dialect).writerows(rows)
    content = out.getvalue().encode(pick("utf-8", "utf-8-sig", "utf-16", "cp1252"))
    assert samples(read_back(content, pick(None, 60))) == table


@given(tables(), st.sampled_from([as_xlsx, as_parquet]))
def test_any_table_in_a_binary_form_reads_back_the_same(table, write):
    assert samples(read_back(write(table))) == table


@given(tables(), st.sampled_from([None, 60]))
def test_any_long_table_reads_back_the_same(table, block):
    pairs = [(name, value) for name, values in table.items() for value in values * 2]
    csv.writer(out := io.StringIO()).writerows([("Risk", "Loss"), *pairs])
    assert samples(read_back(out.getvalue().encode(), block)) == {
        k: v * 2 for k, v in table.items()
    }


@given(st.lists(st.floats(allow_nan=False, allow_infinity=False), min_size=1, max_size=30))
def test_every_finite_float_survives_the_fast_path_exactly(values):
    column = [0.5] * 12 + values + [-0.25]
    text = "a,b\n" + "".join(f"{x!r},7\n" for x in column)
    assert samples(read_back(text.encode(), 20))["a"] == column


@given(st.lists(st.from_regex(r"-?[0-9]{1,20}(\.[0-9]{0,20})?", fullmatch=True), min_size=1))
def test_plain_numbers_are_rounded_as_python_rounds_them(cells):
    cells = ["0.5"] * 12 + cells + ["9007199254740993", "0.1", "4.35", "-0.25"]
    for end in ("\n", "\r\n"):
        text = "a,b" + end + "".join(f"{cell},7{end}" for cell in cells)
        assert samples(read_back(text.encode(), 2))["a"] == list(map(float, cells))


@pytest.mark.parametrize("line", ["-,2", "1.5.1,2", "1,2,3", "1 1,2", "1-1,2", ".,2", "1,2\x00x"])
def test_a_faulty_line_among_plain_numbers_is_reported(line):
    lines = ["a,b", *["1.5,2"] * 50, line, *["1.5,2"] * 50]
    with pytest.raises(InputError, match=r"row 52\b"):
        read_back("\n".join(lines).encode(), 20)


@pytest.mark.parametrize("text", ["oops", "nan", "inf", "N/A", "1e999", "1,5", "1;2", '"'])
def test_the_fast_path_reports_stray_text_in_the_right_row(text):
    lines = ["a;b;c"] + ["x;1.5;2"] * 50 + ["", '"two\nlines";1;2', ";;"] + ["x;1.5;2"] * 50
    lines[80] = f"x;{text};2"
    with pytest.raises(InputError, match=r"row 81\b"):
        read_back("\n".join(lines).encode(), 50)


def test_a_decimal_mark_that_first_shows_late_in_the_file_is_honoured():
    text = "a;b\n" + "1;7\n" * 99 + "1.000;2,5\n"
    assert read_back(text.encode(), 50).observations[-1].tolist() == [1000, 2.5]


def repacked(book, damage):
    """The workbook with damaged XML inside an intact archive."""
    with ZipFile(io.BytesIO(book)) as old, ZipFile(out := io.BytesIO(), "w") as new:
        for name in old.namelist():
            new.writestr(name, damage(old.read(name)) if "sheet1" in name else old.read(name))
    return out.getvalue()


SMALL = {"Fire": [1.5, 20.25, 3.0], "Flood": [7.0, 0.5]}
INTACT = {
    "wide": b'Title\n\nDate;a;b;Total\n2024-01-05;"1.200,5";(2);1198,5\n' + b"x;3;4;7\n" * 20,
    "long": b"risk,loss,prob\na,1,0.5\na,2,0.5\nb,3,1\n",
    "exceedance": b"RP,a,b\n1 in 10,1,2\n100,5,6\n200,7,8\n",
    "utf-16": "a\tb\n1\t2\n3\t4.5\n".encode("utf-16"),
    "portfolio": b'version=1\n[[risks]]\nname="a"\ndistribution="binom"\nn=3\np=0.5\ncount=2\n',
    "xlsx": as_xlsx(SMALL),
    "sheet": as_xlsx(SMALL),
    "parquet": as_parquet(SMALL),
}
SCRAPS = st.binary(max_size=4) | st.sampled_from([bytes([c]) for c in b'\n\r,;\t"-.e09 [=\0'])
EDITS = st.lists(st.tuples(st.integers(0, 9999), st.sampled_from([0, 1, 1, 5, 9999]), SCRAPS))


@pytest.mark.parametrize("kind", INTACT)
@settings(max_examples=100)
@given(edits=EDITS, block=st.sampled_from([None, 8]))
def test_a_damaged_file_gives_finite_risks_or_an_input_error(kind, edits, block):
    def damage(content):
        for position, removed, scrap in edits[:4]:
            position %= len(content) + 1
            content = content[:position] + scrap + content[position + removed :]
        return content

    content = repacked(INTACT[kind], damage) if kind == "sheet" else damage(INTACT[kind])
    with suppress(InputError):
        risks = read_back(content, block).risks
        assert risks
        for law in risks.values():
            assert not isinstance(law, np.ndarray) or (len(law) and np.isfinite(law).all())
