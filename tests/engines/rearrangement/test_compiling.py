import os
import subprocess
import sys

SCRIPT = """
import sys
from sharpbounds._engines.compiling import on_compile
with on_compile(lambda: print("compiling")):
    assert "numba" not in sys.modules
    {prelude}
    import numba, numpy as np
    from sharpbounds._engines.rearrangement.starts import random_rows, split_rows
    numba.njit(lambda: 0)()
    print("ready")
    print(sorted(split_rows(random_rows(1, 2, np.random.default_rng(0)), 4)[0].tolist()))
"""
# Permissions do not bind a superuser, so refuse the file with which Numba probes each folder.
READ_ONLY = (
    "import tempfile, unittest.mock as mock;"
    "tempfile.TemporaryFile = mock.Mock(side_effect=PermissionError)"
)


def run(cache, prelude=""):
    finished = subprocess.run(
        [sys.executable, "-c", SCRIPT.format(prelude=prelude)],
        env={**os.environ, "NUMBA_CACHE_DIR": str(cache)},
        capture_output=True,
        text=True,
    )
    assert finished.returncode == 0, finished.stderr
    return finished.stdout.splitlines()


def test_compiling_is_announced_once_and_loading_is_not(tmp_path):
    assert run(tmp_path) == ["ready", "compiling", "[0, 1, 2, 3]"]
    assert run(tmp_path) == ["ready", "[0, 1, 2, 3]"]


def test_kernels_run_with_no_writable_folder(tmp_path):
    assert run(tmp_path, READ_ONLY) == ["ready", "compiling", "[0, 1, 2, 3]"]
    assert not list(tmp_path.rglob("*.nbi"))


def test_a_damaged_cache_is_rebuilt_and_a_full_disk_costs_only_the_cache(tmp_path):
    run(tmp_path)
    for index in tmp_path.rglob("*.nbi"):
        index.write_bytes(b"")
    full = "import os, unittest.mock as mock; os.replace = mock.Mock(side_effect=OSError(28, ''))"
    assert run(tmp_path, full) == run(tmp_path) == ["ready", "compiling", "[0, 1, 2, 3]"]
    assert run(tmp_path) == ["ready", "[0, 1, 2, 3]"]
