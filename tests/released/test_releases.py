"""Every release's names, flags and stored files, which all later versions must keep."""

import dataclasses
import inspect
import json
from functools import reduce
from pathlib import Path

import pytest

import sharpbounds as sb
from sharpbounds._cli import main

each_release = pytest.mark.parametrize(
    "release",
    sorted(path.parent for path in Path(__file__).parent.glob("*/surface.json")),
    ids=lambda folder: folder.name,
)


def stored(release, name):
    return json.loads((release / name).read_text(encoding="utf-8"))


def member(owner, name):
    fields = dataclasses.fields(owner) if dataclasses.is_dataclass(owner) else ()
    return None if name in {field.name for field in fields} else getattr(owner, name)


@each_release
def test_every_name_takes_the_arguments_that_it_took(release):
    for name, before in stored(release, "surface.json")["names"].items():
        found = reduce(member, name.split(".")[1:], sb)
        if before is None:
            continue
        every = inspect.signature(found).parameters
        parameters = {key: each for key, each in every.items() if not key.startswith("_")}
        for place, (argument, kind, required) in enumerate(before):
            now = parameters[argument]
            assert now.kind.name in (kind, "POSITIONAL_OR_KEYWORD"), (name, argument)
            assert not kind.startswith("POSITIONAL") or list(parameters)[place] == argument, name
            assert required or now.default is not now.empty or kind.startswith("VAR"), name
        for added in set(parameters) - {argument for argument, *_ in before}:
            now = parameters[added]
            assert now.default is not now.empty or now.kind.name.startswith("VAR"), (name, added)


@each_release
def test_every_flag_is_still_there(release, capsys):
    for command, flags in stored(release, "surface.json")["flags"].items():
        assert main([command, "--help"]) == 0
        assert set(flags) <= set(capsys.readouterr().out.split())


@each_release
def test_saved_couplings_open_whole(release):
    for name, before in stored(release, "couplings.json").items():
        coupling = sb.Coupling.load(release / f"{name}.coupling")
        assert (list(coupling.names), coupling.value) == (before["names"], before["value"])
        assert coupling.evaluate(sb.ES(0.8)) == pytest.approx(before["ES 80%"], rel=1e-6)


@each_release
def test_a_portfolio_file_gives_the_same_fields_and_brackets_that_meet(release, capsys):
    line = ["bounds", str(release / "portfolio.toml"), "--var", "0.7", "--es", "0.7", "--json"]
    assert main([*line, "--rtol", "1e-3"]) == 0
    now, before = json.loads(capsys.readouterr().out), stored(release, "result.json")
    for field in set(before) - {"version", "results"}:
        assert now[field] == before[field]
    for new, old in zip(now["results"], before["results"], strict=True):
        assert set(old) <= set(new)
        assert new["comonotonic"] == pytest.approx(old["comonotonic"], rel=1e-6)
        assert abs(new["independent"] - old["independent"]) < 6 * old["independent_error"]
        for case in ("best", "worst"):
            assert set(old[case]) <= set(new[case])
            assert max(new[case]["lower"], old[case]["lower"]) <= min(
                new[case]["upper"], old[case]["upper"]
            )
