"""The manual's samples, the docstrings and the examples all run."""

import doctest
import importlib
import pkgutil
import re
import runpy
import shlex
import shutil
from pathlib import Path

import pytest
from matplotlib import pyplot

import sharpbounds as sb
from sharpbounds._cli import main

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


@pytest.fixture(autouse=True)
def in_a_copy_of_the_examples(tmp_path, monkeypatch):
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    monkeypatch.chdir(tmp_path)
    pyplot.switch_backend("agg")
    yield
    pyplot.close("all")


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_a_pages_samples_run_its_tables_are_current_and_its_links_lead_somewhere(page, capsys):
    text, names, printed = page.read_text(encoding="utf-8"), {}, ""
    for language, block in re.findall(r"^```(\w+)\n(.*?)^```", text, re.DOTALL | re.MULTILINE):
        if language == "python":
            exec(block, names)
        for command in re.findall(r"(?:^|&& )sharpbounds (.*)", block) * (language == "sh"):
            assert main(shlex.split(command)) == 0
        printed += capsys.readouterr().out
        if block.startswith("Of the "):
            # The last digits of a bracket may differ from machine to machine.
            for name, value in re.findall(r"(best|comonotonic|worst) +([\d,.]{4})", block):
                assert re.search(rf"{name} +{value}", printed)
    for target in re.findall(r"\]\(([^)#]+)", text):
        assert (page.parent / target).exists(), target


@pytest.mark.parametrize(
    "script", sorted((ROOT / "examples").glob("*.py")), ids=lambda path: path.name
)
def test_an_example_runs(script, capsys):
    runpy.run_path(str(script), run_name="__main__")
    printed = capsys.readouterr().out
    assert re.search(r"\d", printed) and "nan" not in printed
    if script.name == "paper_tables.py":
        assert re.search(r"^\* best +variance, 3 Gamma\(3, 1\)", printed, re.MULTILINE)
        assert re.search(r"^  best +d = 100 +3\.3851e-44", printed, re.MULTILINE)


def test_the_examples_in_docstrings_print_what_they_say():
    modules = (found.name for found in pkgutil.walk_packages(sb.__path__, "sharpbounds."))
    results = [doctest.testmod(importlib.import_module(name)) for name in modules]
    assert sum(result.attempted for result in results) > 100
    assert not any(result.failed for result in results)


def test_every_public_name_is_in_the_manual():
    manual = "".join(page.read_text(encoding="utf-8") for page in PAGES)
    names = [
        *sb.__all__,
        *(n for m in (sb.copulas, sb.couplings, sb.orders, sb.plots) for n in m.__all__),
    ]
    assert [name for name in names if name not in manual] == ["__version__"]


def test_the_code_map_names_only_files_that_exist():
    paths = [path.as_posix() + "/" * path.is_dir() for path in (ROOT / "src").rglob("*")]
    text = (ROOT / "docs" / "code-map.md").read_text(encoding="utf-8")
    named = re.findall(r"`((?:_[\w/]*)?\w+\.py|_[\w/]+/)`", text)
    assert len(named) > 40
    assert [name for name in named if not any(path.endswith("/" + name) for path in paths)] == []
