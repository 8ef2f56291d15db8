import io
import json

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import sharpbounds as sb
from sharpbounds._model.marginals.actuarial.inputs import event_table

RISKS = {
    "fitted": stats.lognorm(0.5, scale=3),
    "counts": stats.poisson(2, loc=1),
    "sample": np.arange(40.0),
    "weighted": sb.Empirical([0, 7], [0.9, 0.1]),
}


@pytest.fixture(scope="module")
def saved(tmp_path_factory):
    coupling = sb.best_case(RISKS, sb.ES(0.9), weights=[1, -1, 1, 2], rtol=3e-2).coupling
    coupling.save(path := tmp_path_factory.mktemp("saved") / "coupling")
    return coupling, path


def test_a_loaded_coupling_gives_the_same_scenarios_and_values(saved):
    coupling, path = saved
    loaded = sb.Coupling.load(path)
    assert (loaded.names, loaded.value) == (coupling.names, coupling.value)
    np.testing.assert_array_equal(loaded.sample(200, seed=1), coupling.sample(200, seed=1))
    assert loaded.evaluate(sb.Mean()) == pytest.approx(coupling.evaluate(sb.Mean()))


def test_a_tilde_is_the_home_folder(saved, monkeypatch):
    coupling, path = saved
    for variable in ("HOME", "USERPROFILE"):
        monkeypatch.setenv(variable, str(path.parent))
    assert sb.Coupling.load(f"~/{path.name}").value == coupling.value


def test_a_tail_stays_a_tail(tmp_path):
    tails = [sb.Empirical([5, 6, 9, 20], tail=0.1), sb.Empirical([1, 8], [0.06, 0.04], tail=0.1)]
    coupling = sb.worst_case(tails, sb.VaR(0.95)).coupling
    coupling.save(tmp_path / "tails")
    loaded = sb.Coupling.load(tmp_path / "tails")
    np.testing.assert_array_equal(
        loaded.sample(20, 1, above=0.9), coupling.sample(20, 1, above=0.9)
    )
    with pytest.raises(sb.InputError, match=r"above=0\.9"):
        loaded.sample(5)


def test_functions_are_not_stored_and_must_be_given_again(tmp_path):
    risks = [np.sqrt, stats.expon()]
    sb.couplings.countermonotonic(risks).save(tmp_path / "pair")
    with pytest.raises(sb.InputError, match="'X1' was a function"):
        sb.Coupling.load(tmp_path / "pair")
    assert sb.orders.is_countermonotonic(sb.Coupling.load(tmp_path / "pair", risks).sample(30, 0))


def written(path, **changes):
    """A file of format version 1, made here from its description."""
    header = {
        "format": "sharpbounds coupling",
        "version": 1,
        "names": ["a", "b"],
        "marginals": [
            {"distribution": "uniform", "loc": 0, "scale": 2, "shapes": []},
            {"values": "b"},
        ],
        "weights": None,
        "aggregate": "sum",
        "value": "inf",
    } | changes
    arrays = {"masses": [0.5, 0.5], "ranks": [[0, 1], [1, 0]], "b": [0.0, 10.0]}
    with path.open("wb") as file:
        np.savez(file, header=np.frombuffer(json.dumps(header).encode(), np.uint8), **arrays)
    return path


def test_format_version_1_opens_and_a_later_one_is_refused(tmp_path):
    assert sb.Coupling.load(written(tmp_path / "one")).evaluate(sb.ES(0.5)) == pytest.approx(10.5)
    with pytest.raises(sb.InputError, match="upgrade"):
        sb.Coupling.load(written(tmp_path / "two", version=3))
    with pytest.raises(sb.InputError, match="not a distribution"):
        sb.Coupling.load(written(tmp_path / "odd", marginals=[{"distribution": "kstest"}] * 2))


@given(st.integers(0, 2**32))
def test_a_damaged_file_is_refused_or_read_whole(saved, seed):
    rng, (coupling, path) = np.random.default_rng(seed), saved
    data = bytearray(path.read_bytes())
    data[-int(rng.integers(1, len(data) if seed % 2 else 700))] ^= 0xFF
    (damaged := path.with_name("damaged")).write_bytes(data[: len(data) // (1 + (seed % 5 == 0))])
    try:
        loaded = sb.Coupling.load(damaged)
    except sb.InputError:
        return
    np.testing.assert_array_equal(loaded.sample(50, seed=1), coupling.sample(50, seed=1))


def test_nothing_is_unpickled(tmp_path):
    np.savez(buffer := io.BytesIO(), header=np.array([{}], dtype=object))
    (tmp_path / "pickled").write_bytes(buffer.getvalue())
    with pytest.raises(sb.InputError, match="allow_pickle"):
        sb.Coupling.load(tmp_path / "pickled")


# needs: from sharpbounds._model.marginals.actuarial.inputs import event_table
def test_couplings_of_layers_compounds_and_events_are_saved(tmp_path):
    claims = sb.Compound(stats.binom(3, 0.5), sb.Layer(stats.poisson(2), 1, 2))
    risks = [
        sb.Layer(claims, 1, retained=True),
        event_table([1, 2], [3, 4]),
        sb.Compound(2, [1, 3]),
    ]
    coupling = sb.worst_case(risks, sb.ES(0.9)).coupling
    coupling.save(tmp_path / "saved")
    assert (sb.Coupling.load(tmp_path / "saved").sample(99, 0) == coupling.sample(99, 0)).all()
