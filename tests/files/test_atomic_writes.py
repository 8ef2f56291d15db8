import os

import pytest

from sharpbounds import InputError
from sharpbounds._files.atomic import atomic_write, check_destination


def test_the_file_appears_only_once_it_is_complete(tmp_path):
    target = tmp_path / "report.html"
    with atomic_write(target) as scratch:
        scratch.write_text("whole")
        assert scratch.suffix == ".html"
        assert not target.exists()
    assert target.read_text() == "whole"
    assert list(tmp_path.iterdir()) == [target]


def test_an_interrupted_write_leaves_the_old_file_and_nothing_else(tmp_path):
    target = tmp_path / "out.csv"
    target.write_text("old")
    with pytest.raises(KeyboardInterrupt), atomic_write(target) as scratch:
        scratch.write_text("half")
        raise KeyboardInterrupt
    assert target.read_text() == "old"
    assert list(tmp_path.iterdir()) == [target]


@pytest.mark.parametrize("link", [None, os.link, os.symlink])
def test_an_input_is_never_overwritten(tmp_path, link):
    source = target = tmp_path / "losses.csv"
    source.write_text("data")
    if link:
        link(source, target := tmp_path / "alias.csv")
    with pytest.raises(InputError, match="overwrite the input"), atomic_write(target, [source]):
        pass
    with pytest.raises(InputError, match="overwrite the input"):
        check_destination(source, [target])
    assert source.read_text() == "data"


def test_writing_through_a_link_keeps_the_link_and_the_permissions(tmp_path):
    real, alias = tmp_path / "real", tmp_path / "alias"
    real.write_text("old")
    real.chmod(0o600)
    mode = real.stat().st_mode
    alias.symlink_to(real)
    with atomic_write(alias) as scratch:
        scratch.write_text("new")
    assert (alias.is_symlink(), real.read_text(), real.stat().st_mode) == (True, "new", mode)


@pytest.mark.parametrize(("name", "cause"), [("", "is a folder"), ("no/x.csv", "does not exist")])
def test_an_unusable_path_is_refused_before_any_work(tmp_path, name, cause):
    with pytest.raises(InputError, match=cause):
        check_destination(tmp_path / name)
