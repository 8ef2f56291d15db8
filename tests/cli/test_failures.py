"""What the command does when the world around it fails."""

import os
import signal
import subprocess
import sys
import threading
import time
from pathlib import Path

import pytest

from sharpbounds._cli import cluster

COMMAND = [sys.executable, "-m", "sharpbounds", "bounds"]
posix = pytest.mark.skipif(os.name != "posix", reason="needs signals")


def started(line):
    return subprocess.Popen(
        [*COMMAND, *line.split()],
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.default_int_handler),
    )


@pytest.mark.skipif(not os.path.exists("/dev/full"), reason="needs a full disk")
def test_a_full_disk_under_standard_output_gets_a_message(run):
    with open("/dev/full", "w") as full:
        line = [*COMMAND, "operational-risk.toml", "--var", "0.99"]
        found = subprocess.run(line, stdout=full, stderr=subprocess.PIPE, text=True)
    assert found.returncode == 1 and found.stderr.endswith("No space left on device\n")
    assert "Traceback" not in found.stderr


@posix
def test_sigterm_leaves_no_partial_file(run):
    line = "operational-risk.toml --es 0.9 --scenarios s.csv --scenario-count 50000000"
    with started(line) as process:
        while not list(Path().glob(".partial-*")):
            assert process.poll() is None
            time.sleep(0.05)
        process.terminate()
        assert process.communicate()[1].endswith("Terminated.\n")
    assert process.returncode == 143 and not [*Path().glob(".partial-*"), *Path().glob("s.csv")]


@posix
def test_ctrl_c_drops_the_resamples_that_have_not_begun(run, monkeypatch):
    begun = []

    def replicate(*_):
        begun.append(None)
        if len(begun) == 1:
            signal.pthread_kill(threading.main_thread().ident, signal.SIGINT)
        time.sleep(0.01)

    monkeypatch.setattr("sharpbounds._studies.batches.bootstrap._replicate", replicate)
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        assert run("bounds losses.csv --bootstrap 200000 --threads 2").status == 130
    finally:
        signal.signal(signal.SIGINT, before)
    assert len(begun) < 100


@pytest.fixture
def scheduler(monkeypatch):
    distributed = pytest.importorskip("distributed")
    monkeypatch.setattr(cluster, "_CONNECTING", 2)
    monkeypatch.setattr(cluster, "_FIRST_WORKER", 1)
    options = {"host": "127.0.0.1", "protocol": "tcp://", "dashboard_address": "127.0.0.1:0"}
    with distributed.LocalCluster(n_workers=0, processes=False, **options) as local:
        yield local


def test_a_cluster_that_cannot_work_is_named_in_one_line(run, scheduler):
    address, web = scheduler.scheduler_address, scheduler.scheduler.http_server.port
    for given, words in [
        (address, "no worker joined"),
        (f"127.0.0.1:{web}", "dashboard"),
        (address.replace("tcp", "tls"), "certificates"),
    ]:
        found = run("bounds operational-risk.toml --scheduler", given)
        assert found.status == 2 and words in found.err and "Traceback" not in found.err
        assert ("has no workers. Waiting" in found.err) == (given == address)


def test_a_scheduler_that_dies_is_named(run, scheduler, monkeypatch):
    def nobody_works_and_it_dies(client, address):
        threading.Timer(1, scheduler.close).start()

    monkeypatch.setattr(cluster, "_await_a_worker", nobody_works_and_it_dies)
    found = run("bounds operational-risk.toml --scheduler", scheduler.scheduler_address)
    assert found.status == 1 and "connection to the Dask scheduler was lost" in found.err
