"""Small tables in the shapes of real tools, with the right reading of each in expected.json."""

import json
import shlex
from pathlib import Path

import pytest

from sharpbounds._cli import main

FOLDER = Path(__file__).with_name("tables")
LINES = json.loads((FOLDER / "expected.json").read_text())


@pytest.mark.parametrize("line", LINES, ids=lambda line: f"{line['file']} {line['flags']}")
def test_each_command_does_what_is_expected(line, request, capsys):
    path = FOLDER / line["file"]
    if line["file"].startswith("../"):
        path = request.getfixturevalue("shared") / line["file"].removeprefix("../")
    status = main(["bounds", str(path), *shlex.split(line["flags"]), "--json"])
    out, err = capsys.readouterr()
    if line.get("refused"):
        assert status != 0 and "no saved result" in err
    elif "names" in line:
        assert line["names"] in err
    elif status != 0:
        assert line["or_names"] in err
    else:
        (result,) = json.loads(out)["results"]
        for case in {"best", "worst"} & set(line):
            assert result[case]["value"] == pytest.approx(line[case], rel=1e-4, abs=1e-9)
