import json
import shutil
from pathlib import Path
from typing import NamedTuple

import pytest

from sharpbounds._cli import main


class Run(NamedTuple):
    status: int
    out: str
    err: str

    @property
    def json(self):
        assert self.status == 0, self.err
        return json.loads(self.out, parse_constant=lambda word: pytest.fail(f"{word} is not JSON"))


@pytest.fixture
def run(capsys, tmp_path, monkeypatch):
    """Runs the command in a folder that holds the example inputs."""
    for name in ("losses.csv", "operational-risk.toml"):
        shutil.copy(Path(__file__).parents[2] / "examples" / name, tmp_path)
    monkeypatch.chdir(tmp_path)

    def command(line, *more):
        return Run(main([*line.split(), *map(str, more)]), *capsys.readouterr())

    return command
