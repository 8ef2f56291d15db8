"""A proof comes from outside, and is checked by a process that has nothing of the solver."""

import io
import json
import subprocess
import sys
import zipfile

import numpy as np
import pytest
from proof_files import STORED, packed, stored

import sharpbounds as sb

# Runs the command on each file with 400 MB to spare, and lists the modules that it loaded.
CAPPED = """
import json, resource, sys
from sharpbounds._cli import main
import sharpbounds._checker.verify
used = int(open("/proc/self/statm").read().split()[0]) * resource.getpagesize()
resource.setrlimit(resource.RLIMIT_AS, (used + (400 << 20),) * 2)
print(json.dumps([[main(["verify", path]) for path in sys.argv[1:]], list(sys.modules)]))
"""
linux = pytest.mark.skipif(sys.platform != "linux", reason="the cap on memory needs /proc")


def capped(paths):
    done = subprocess.run([sys.executable, "-c", CAPPED, *paths], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return *json.loads(done.stdout.splitlines()[-1]), done.stderr.splitlines()


def npy(array):
    np.save(stream := io.BytesIO(), array)
    return stream.getvalue()


def bad_files():
    """Each as its entries or its bytes, with what the error must say."""
    proof = stored("tables").only("VaR", "worst")
    good, values, header = proof.entries(), proof.header["laws"][0]["values"], proof.header

    def heading(**fields):
        return good | {"claims.json": json.dumps(header | fields)}

    whole = packed(io.BytesIO(), good).getvalue()
    yield b"", "damaged"
    yield b"a,b\n1,2\n", "not a proof"
    yield whole[: len(whole) // 2], "damaged"
    yield whole.replace(b'"level": 0.6', b'"level": 0.7'), "CRC"
    yield whole[:-10] + (1 << 30).to_bytes(4, "little") + whole[-6:], "entries, and the limit"
    yield packed(io.BytesIO(), good, zipfile.ZIP_BZIP2).getvalue(), "packed in an unknown way"
    yield heading(version=2, facts=[]), "format version 2; upgrade"
    yield heading(format="another"), "another format"
    yield heading(facts=[]), "'facts' is missing or unknown"
    yield heading(claims=[]), "lists no claims"
    yield heading(claims=[{}] * 257), "257 claims"
    yield heading(risks=[{}] * 20_001), "20,001 risks"
    yield good | {"claims.json": '{"version": 1, "version": 1}'}, "twice"
    yield good | {"claims.json": "[" * 10**6}, "damaged"
    yield good | {"claims.json": " " * (9 << 20)}, "bytes in claims.json"
    yield {"claims.json": good["claims.json"]}, "no item named"
    yield good | {values: npy(np.array([{}, {}]))}, "not an array of plain numbers"
    yield good | {values: npy(np.zeros((2, 2)))}, "not the list"
    yield (
        good | {values: good[values].replace(b"(4,), }" + b" " * 11, b"(400000000000,), }")},
        "not the list",
    )
    yield good | {values: bytes(40 << 20)}, "bytes when unpacked"
    # One table of 2 kB when packed, which each weight would make anew.
    risks = [{"name": "", "law": 0, "weight": weight} for weight in range(1, 5000)]
    many = heading(laws=[{"values": values}], risks=risks)
    yield many | {values: npy(np.zeros(200_000, np.int64))}, "bytes of tables"


@linux
def test_a_bad_file_gets_a_clear_error_under_a_cap_on_memory(tmp_path):
    paths, reasons = [tmp_path, tmp_path / "absent"], ["not a file"] * 2
    for content, reason in bad_files():
        path = tmp_path / f"{len(paths)}.proof"
        if isinstance(content, bytes):
            path.write_bytes(content)
        else:
            packed(path, content, zipfile.ZIP_DEFLATED)
        paths, reasons = [*paths, path], [*reasons, reason]
    statuses, _, errors = capped(paths)
    assert statuses == [2] * len(paths)
    for path, reason, error in zip(paths, reasons, errors, strict=True):
        assert error.startswith(f"error: {path} ") and reason in error


def test_random_damage_is_unreadable_or_changes_nothing(tmp_path):
    rng, path = np.random.default_rng(0), stored("tables").at(1).write(tmp_path / "p")
    whole, expected, unreadable = path.read_bytes(), sb.verify(path), 0
    for _ in range(80):
        damaged = bytearray(whole)
        damaged[rng.integers(len(whole))] ^= 1 << int(rng.integers(8))
        path.write_bytes(damaged)
        try:
            assert sb.verify(path) == expected
        except sb.InputError:
            unreadable += 1
    assert unreadable > 40


@linux
def test_the_checker_loads_neither_the_solver_nor_its_libraries():
    statuses, modules, _ = capped([STORED / "tables.proof", STORED / "uniform.proof"])
    assert statuses == [0, 0]
    assert not {"numba", "llvmlite", "highspy", "scipy", "pandas"} & set(modules)
    script = "import sys, sharpbounds as sb; assert sb.verify(sys.argv[1]); print(*sys.modules)"
    modules = subprocess.check_output(
        [sys.executable, "-c", script, STORED / "pareto.proof"], text=True
    ).split()
    ours = {name for name in modules if name.startswith("sharpbounds.") and "_checker" not in name}
    assert ours == {f"sharpbounds._base{part}" for part in ("", ".errors", ".version")}
    assert not {"numba", "llvmlite", "highspy"} & set(modules)
