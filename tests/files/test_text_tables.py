import io
import subprocess
import sys

import numpy as np
import pytest

from sharpbounds import InputError
from sharpbounds._files.read import read_risks

CLEAN = "Fire,Flood\n1234.5,20\n2.25,-3000\n0,4.5\n70,0.125\n"
ANSWER = {"Fire": [1234.5, 2.25, 0, 70], "Flood": [20, -3000, 4.5, 0.125]}
BODY = CLEAN.partition("\n")[2]
EUROPEAN = CLEAN.replace(",", ";").replace(".", ",")


def numbered(delimiter):
    rows = enumerate(BODY.splitlines(), 1)
    return "".join(f'"{i}",{row}\n' for i, row in rows).replace(",", delimiter)


FORMS = {
    "clean": CLEAN,
    "utf-8 mark": CLEAN.encode("utf-8-sig"),
    "utf-16 with tabs": CLEAN.replace(",", "\t").encode("utf-16"),
    "utf-16 without mark": CLEAN.encode("utf-16-be"),
    "utf-32": CLEAN.encode("utf-32"),
    "windows line ends": CLEAN.replace("\n", "\r\n") + "\x1a",
    "old mac line ends": CLEAN.replace("\n", "\r"),
    "no last line end": CLEAN.rstrip(),
    "pipes": CLEAN.replace(",", "|"),
    "aligned with spaces": CLEAN.replace(",", "    ").replace("\n", " \n  "),
    "decimal commas": EUROPEAN,
    "declared separator": "sep=;\n" + EUROPEAN,
    "thousands points": EUROPEAN.replace("1234", "1.234").replace("3000", "3.000"),
    "thousands spaces": EUROPEAN.replace("1234", "1\xa0234").replace("3000", "3\u202f000"),
    "thousands commas": CLEAN.replace("1234.5", '"1,234.5"').replace("-3000", '"-3,000"'),
    "thousands apostrophes": CLEAN.replace("1234", "1’234").replace("3000", "3'000"),
    "euros in cp1252": EUROPEAN.replace("1234,5", "1.234,50 €").encode("cp1252"),
    "accounting": 'Fire,Flood\n" $1,234.50 ",$20\n$2.25,"$(3,000.00)"\n $-   ,4.5\n70,$.125\n',
    "currency codes": CLEAN.replace("70", "DKK 70").replace("-3000", "-3000 DKK"),
    "trailing minus": CLEAN.replace("-3000", "3000-"),
    "typographic minus": CLEAN.replace("-", "−"),
    "full-width digits": CLEAN.replace("70", "７０"),
    "exponents and percent": CLEAN.replace("1234.5", "1.2345E+03").replace("0.125", "12.5%"),
    "title": "Losses of 2024\n" + CLEAN,
    "padded title and gap": "Losses,\n,\n" + CLEAN,
    "title with a comma": "Losses, gross\n\n" + CLEAN,
    "export details": "Export\nRows,4\nBy,me\n\n" + CLEAN,
    "comments": "# seed, 42\n# model, v2\n" + CLEAN,
    "group names": "Property,\n" + CLEAN,
    "units": "Fire,Flood\nEUR m,(000)\n" + BODY,
    "numpy header": "# " + CLEAN,
    "code fence": f"```csv\n{CLEAN}```\n",
    "empty rows": "\n" + CLEAN.replace("\n0,", "\n\n,\n  \n0,") + ",\n,\n",
    "empty columns": "".join(f",{line},\n" for line in CLEAN.splitlines()),
    "stray spaces": CLEAN.replace(",", " , ").replace("\n", " \n"),
    "quoted with spaces": '"' + CLEAN.replace(",", '" , "').replace("\n", '"\n"')[:-1],
    "write.csv": '"","Fire","Flood"\n' + numbered(","),
    "write.table": '"Fire" "Flood"\n' + numbered(" "),
}


@pytest.mark.parametrize("form", FORMS)
def test_each_saved_form_gives_the_clean_answer(read, lists, form):
    assert lists(read(FORMS[form])) == ANSWER


@pytest.mark.parametrize("text", [BODY, "Losses\n\n" + BODY, EUROPEAN.partition("\n")[2]])
def test_without_a_header_no_row_is_lost(read, lists, text):
    portfolio = read(text)
    assert lists(portfolio) == {"column 1": ANSWER["Fire"], "column 2": ANSWER["Flood"]}
    assert any("no header" in note for note in portfolio.notes)


def test_standard_input_is_read_like_a_file(monkeypatch, lists):
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(EUROPEAN.encode("utf-16"))))
    portfolio = read_risks("-")
    assert (lists(portfolio), portfolio.files) == (ANSWER, ())


@pytest.mark.parametrize("rest", ["3,\n4,\n", "3\n4\n", "3,NA\n4,NA\n"])
def test_columns_may_differ_in_length(read, lists, rest):
    portfolio = read("a,b\n1.5,2\n" + rest)
    assert lists(portfolio) == {"a": [1.5, 3, 4], "b": [2]}
    assert portfolio.descriptions == {"a": "3 values", "b": "1 value"}
    assert portfolio.observations is None


def test_an_empty_cell_inside_a_column_is_reported(read, lists):
    portfolio = read("a,b\n1,2\n,5\n4,9\n")
    assert lists(portfolio) == {"a": [1, 4], "b": [2, 5, 9]}
    assert "1 empty cell of 'a', the first in row 3" in portfolio.notes[0]


def test_a_legacy_code_page_is_reported_and_can_be_named(read):
    assert list(read("Dégâts,Ö\n1,5\n".encode("cp1252")).risks) == ["Dégâts", "Ö"]
    russian = "Пожар,Град\n1,5\n".encode("cp1251")
    assert "--encoding" in read(russian).notes[0]
    assert list(read(russian, encoding="cp1251").risks) == ["Пожар", "Град"]


def test_one_column_of_decimal_commas_is_not_two_columns(read, lists):
    assert lists(read("Loss\n1,5\n20\n3,25\n")) == {"Loss": [1.5, 20, 3.25]}
    assert lists(read("a,b\n1,5\n3,25\n")) == {"a": [1, 3], "b": [5, 25]}


@pytest.mark.parametrize(
    ("text", "flag", "option", "answer"),
    [
        ("a;b\n1.234;5\n850;7\n", "--decimal", {"decimal": ","}, [[1234, 850], [5, 7]]),
        ("a\tb\n1,234\t5\n", "--decimal", {"decimal": "."}, [[1234], [5]]),
        ("a\tb\n1,234\t5\n", "--decimal", {"decimal": "comma"}, [[1.234], [5]]),
        ("1,05\n2,5\n", "--delimiter", {"delimiter": ";"}, [[1.05, 2.5]]),
        ("Loss, EUR\n1,5\n2,25\n", "--delimiter", {"delimiter": ";"}, [[1.5, 2.25]]),
        ("2021,2022\n5,7\n", "--header 1", {"header": 1}, [[5], [7]]),
        ("2021,2022\n5,7\n", "--header 0", {"header": 0}, [[2021, 5], [2022, 7]]),
        ("0,1\n5.5,7\n", "--header", {"header": True}, [[5.5], [7]]),
        ("x,y\na,b\n5,7\n", "--header 2", {"header": 2}, [[5], [7]]),
        ("fire,1,5,2\nhail,7,3,3\n", "--layout", {"layout": "wide"}, [[1, 7], [5, 3], [2, 3]]),
    ],
)
def test_an_ambiguity_names_the_flag_that_settles_it(read, lists, text, flag, option, answer):
    with pytest.raises(InputError, match=flag):
        read(text)
    assert list(lists(read(text, **option)).values()) == answer


@pytest.mark.parametrize("row", [2, 3, 4, 5])
@pytest.mark.parametrize("text", ["oops", "n/a", "#DIV/0!", "inf", "1e999", "1_000", "1 2", "-"])
def test_stray_text_is_an_error_with_its_row(read, row, text):
    lines = CLEAN.splitlines()
    lines[row - 1] = f"{text},1"
    with pytest.raises(InputError, match=f"row {row}, column 'Fire'"):
        read("\n".join(lines))


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "is empty"),
        ("a,b\n", "no rows"),
        ("a,b\nx,y\n", "no column of losses"),
        ("a,b\n1,2\nNaN,3\n4,5\n", "row 3"),
        ("a,b\nx,y\nz,w\n4,5\n", "row 2"),
        ("a,b\n1,2\n\na,b\n3,4\n", "row 4"),
        ("Title\n\nrisk,loss\na,1\nb,2\n\nrisk,loss\na,3\n", "row 7"),
        ("a,b\n1,234.5,2\n3,4\n", "row 2 has 3 fields"),
        ('a,b,c\n1,2,x\n3,4,"y\n5,6,z\n', "row 3: a quotation mark"),
        ("a;b\n1,5;2.5\n3,5;4.5\n", "decimal mark"),
        ("a,b\n1,2.5m\n3,4m\n", "row 2, column 'b'"),
        ("a,b\n1,#REF!\n3,#REF!\n", "row 2, column 'b'"),
        ("a,b,\n1,2,\n3,4,9\n", "no heading"),
        ('{"a": [1, 2]}', "JSON"),
        (b"\x1f\x8b\x08", "gzip"),
        (b"\xd0\xcf\x11\xe0", "old or password-protected"),
        (bytes(100), "not a text"),
        ("a,b\n1,2\n".encode("utf-16")[:-1], "not valid utf-16"),
    ],
)
def test_a_broken_table_is_refused_with_its_cause(read, text, cause):
    with pytest.raises(InputError, match=cause):
        read(text)


@pytest.mark.parametrize(
    "option",
    [
        {"decimal": "x"},
        {"delimiter": "ab"},
        {"encoding": "klingon"},
        {"encoding": "hex"},
        {"header": -1},
        {"header": 99},
        {"layout": "tall"},
        {"tail": 0},
        {"tail": float("nan")},
        {"columns": []},
        {"profit": "yes"},
        {"sheet": 1},
    ],
)
def test_a_bad_option_is_refused_by_name(read, option):
    with pytest.raises(InputError, match=next(iter(option))):
        read(CLEAN, **option)


def test_a_missing_file_gets_a_suggestion(tmp_path):
    (tmp_path / "losses.csv").write_text(CLEAN)
    with pytest.raises(InputError, match=r"Did you mean 'losses\.csv'"):
        read_risks(tmp_path / "loses.csv")
    with pytest.raises(InputError, match="Cannot read"):
        read_risks(tmp_path)


def test_mixed_currencies_are_reported(read):
    assert "($, €)" in read("a,b\n$1,€2\n").notes[0]


def test_observations_share_memory_with_the_risks(read):
    portfolio = read(CLEAN)
    assert portfolio.observations.T.tolist() == list(ANSWER.values())
    assert all(np.shares_memory(portfolio.observations, x) for x in portfolio.risks.values())


def test_a_small_file_loads_no_heavy_library(tmp_path):
    (tmp_path / "a.csv").write_text(CLEAN)
    script = (
        "import sys; import sharpbounds._files.atomic, sharpbounds._files.levels;"
        "assert 'numpy' not in sys.modules;"
        "from sharpbounds._files.read import read_risks; read_risks(sys.argv[1]);"
        "print(*{'pandas', 'scipy', 'pyarrow', 'python_calamine'} & set(sys.modules))"
    )
    assert not subprocess.check_output([sys.executable, "-c", script, tmp_path / "a.csv"]).strip()
