"""A coupling in a file: a zip of NumPy arrays with a JSON header, and nothing pickled."""

import json
import os
import zipfile
import zlib
from dataclasses import astuple
from numbers import Real
from typing import Any, NamedTuple

import numpy as np

from sharpbounds._base.arrays import Floats
from sharpbounds._base.errors import InputError
from sharpbounds._files.atomic import PathLike, atomic_write
from sharpbounds._model.aggregates import NAMED, as_weights
from sharpbounds._model.facts.independence.plan import Product
from sharpbounds._model.marginals.actuarial.inputs import Compound, Events, Layer, event_table
from sharpbounds._model.marginals.convert import Risks, as_marginal, as_risks
from sharpbounds._model.marginals.discrete import Sample
from sharpbounds._model.marginals.inputs import Empirical
from sharpbounds._model.marginals.marginal import Marginal
from sharpbounds._model.marginals.parametric.closed_forms import Closed
from sharpbounds._model.shuffle import Plan, Shuffle

FORMAT = "sharpbounds coupling"
# A file has the lowest version that can hold it: 2 has a shuffle for each independent group.
_VERSIONS = (1, 2)
_MOST_BYTES = 1 << 33


class Stored(NamedTuple):
    risks: Risks
    plan: Plan
    value: float | None
    aggregate: Any
    weights: Floats | None


def save(coupling: Stored, path: PathLike) -> None:
    plan, risks, aggregate = coupling.plan, coupling.risks, coupling.aggregate
    arrays: dict[str, Any] = {}
    if isinstance(plan, Product):
        form = {"version": 2, "groups": [np.asarray(group).tolist() for group in plan.groups]}
        for number, own in enumerate(plan.plans):
            arrays |= _arrays(own, f"_{number}")
    else:
        form, arrays = {"version": 1}, _arrays(plan.shuffle(), "")
    described: dict[Marginal, dict[str, Any] | None] = {}
    for law, given in zip(risks.laws, risks.given or [None] * len(risks.laws), strict=True):
        if law not in described:
            described[law] = _described(law, given, arrays)
    header = {
        "format": FORMAT,
        **form,
        "names": risks.names,
        "marginals": [described[law] for law in risks.laws],
        "weights": None if coupling.weights is None else coupling.weights.tolist(),
        "aggregate": aggregate if isinstance(aggregate, str) else None,
        "value": None if coupling.value is None else repr(coupling.value),
    }
    arrays["header"] = np.frombuffer(json.dumps(header).encode(), np.uint8)
    with atomic_write(path) as scratch, scratch.open("wb") as file:
        np.savez(file, **arrays)


def _arrays(plan: Shuffle, suffix: str) -> dict[str, Any]:
    parts = {"masses": plan.masses, "ranks": plan.ranks.astype(np.int32), "flipped": plan.flipped}
    return {name + suffix: part for name, part in parts.items() if part is not None}


def _described(law: Marginal, given: Any, arrays: dict[str, Any]) -> dict[str, Any] | None:
    """None for a law that is code, not data."""
    if isinstance(given, Compound | Layer):
        return _composed(given, arrays)
    given = given.frozen() if isinstance(given, Closed) else given
    if hasattr(given, "dist") and hasattr(given, "kwds"):
        from sharpbounds._model.marginals.parametric.scipy_laws import identity

        key: Any = identity(given)
        if key is not None:
            return {"distribution": key[0], "loc": key[1], "scale": key[2], "shapes": key[3:]}
    name = f"values{len(arrays)}"
    if isinstance(law, Sample):
        arrays[name] = law.values
        return {"values": name}
    if isinstance(given, Empirical) and given.probabilities is None:
        arrays[name] = np.asarray(given.values, dtype=float)
        return {"values": name, "tail": given.tail and float(given.tail)}
    atoms = (given.values, given.probabilities) if isinstance(given, Empirical) else law.atoms()
    if atoms is None:
        return None
    arrays[name], arrays[f"{name}_masses"] = (np.asarray(part, dtype=float) for part in atoms)
    tail = getattr(given, "tail", None)
    return {"values": name, "probabilities": f"{name}_masses", "tail": tail and float(tail)}


def _composed(given: Compound | Layer, arrays: dict[str, Any]) -> dict[str, Any] | None:
    def part(risk: Any) -> Any:
        if isinstance(risk, Events):
            arrays[name := f"events{len(arrays)}"] = np.array(astuple(risk))
            return {"events": name}
        if isinstance(risk, Compound | Layer):
            return _composed(risk, arrays)
        return (
            float(risk) if isinstance(risk, Real) else _described(as_marginal(risk), risk, arrays)
        )

    entry: dict[str, Any]
    if isinstance(given, Compound):
        entry = {"frequency": part(given.frequency), "severity": part(given.severity)}
    else:
        entry = {"layer": part(given.risk), "retained": bool(given.retained)}
        entry |= {"deductible": float(given.deductible), "limit": repr(float(given.limit))}
    return None if None in entry.values() else entry


def load(path: PathLike, risks: Any) -> Stored:
    path = os.path.expanduser(path)
    try:
        with zipfile.ZipFile(path) as archive:
            if sum(entry.file_size for entry in archive.infolist()) > _MOST_BYTES:
                raise InputError(f"{path} unpacks to more than {_MOST_BYTES >> 30} GB")
        with np.load(path, allow_pickle=False) as arrays:
            return _rebuilt(json.loads(arrays["header"].tobytes()), arrays, risks, path)
    except InputError:
        raise
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror or error}.") from error
    except (
        *(zipfile.BadZipFile, zlib.error, EOFError, KeyError, ValueError, TypeError),
        *(AttributeError, IndexError, MemoryError, RuntimeError),
    ) as error:
        raise InputError(f"{path} is damaged, or is not a saved coupling ({error})") from error


def _rebuilt(header: dict[str, Any], arrays: Any, risks: Any, path: PathLike) -> Stored:
    if header["format"] != FORMAT:
        raise ValueError("its header names another format")
    if header["version"] not in _VERSIONS:
        raise InputError(f"{path} has format version {header['version']}; upgrade sharpbounds")
    names, plan = header["names"], _plan(header, arrays)
    value = None if header["value"] is None or risks is not None else float(header["value"])
    if risks is None:
        built: dict[str, Any] = {}
        for name, entry in zip(names, header["marginals"], strict=True):
            if entry is None:
                raise InputError(
                    f"risk {name!r} was a function, which a file cannot hold; "
                    "pass the marginals again as `risks`"
                )
            if (key := json.dumps(entry)) not in built:
                built[key] = _marginal(entry, arrays)
        listed = as_risks([built[json.dumps(entry)] for entry in header["marginals"]])
        named = type(listed)(tuple(map(str, names)), listed.laws, listed.given)
    else:
        named = as_risks(risks)
    if len(named.laws) != len(names):
        raise InputError(f"{path} couples {len(names)} risks, but {len(named.laws)} were given")
    if set(named.names) == set(names) and list(named.names) != names:
        raise InputError(f"give the risks in the order in which they were saved: {names}")
    aggregate = header["aggregate"] if header["aggregate"] in NAMED else None
    weights = as_weights(header["weights"], named.names)
    return Stored(named, plan, value, aggregate, weights)


def _plan(header: dict[str, Any], arrays: Any) -> Plan:
    if header["version"] == 1:
        return _shuffle(arrays, len(header["names"]), "")
    groups = [np.array(group, np.intp) for group in header["groups"]]
    ascend = all(group.size and (np.diff(group) > 0).all() for group in groups)
    if not ascend or sorted(np.concatenate(groups)) != list(range(len(header["names"]))):
        raise ValueError("its groups do not part the risks")
    plans = [_shuffle(arrays, group.size, f"_{number}") for number, group in enumerate(groups)]
    return Product(groups, plans)


def _shuffle(arrays: Any, risks: int, suffix: str) -> Shuffle:
    masses, ranks = arrays[f"masses{suffix}"].astype(float), arrays[f"ranks{suffix}"]
    flipped = arrays.get(f"flipped{suffix}")
    if masses.ndim != 1 or not (masses > 0).all() or not abs(masses.sum() - 1) < 1e-9:
        raise ValueError("its masses are not probabilities")
    if ranks.shape != (risks, masses.size) or (np.sort(ranks) != np.arange(masses.size)).any():
        raise ValueError("its ranks are not permutations")
    if flipped is not None and (flipped.shape != ranks.shape or flipped.dtype != bool):
        raise ValueError("its flips do not match its ranks")
    return Shuffle(masses, ranks.astype(np.int32), flipped)


def _marginal(entry: dict[str, Any], arrays: Any) -> Any:
    if "layer" in entry:
        risk = _marginal(entry["layer"], arrays)
        return Layer(risk, entry["deductible"], float(entry["limit"]), entry["retained"])
    if "severity" in entry:
        count, severity = entry["frequency"], entry["severity"]
        if "events" in severity:
            return event_table(*arrays[severity["events"]])
        count = _marginal(count, arrays) if isinstance(count, dict) else count
        return Compound(count, _marginal(severity, arrays))
    if "values" in entry:
        masses = arrays[entry["probabilities"]] if "probabilities" in entry else None
        return Empirical(arrays[entry["values"]], masses, entry.get("tail"))
    from scipy import stats

    family = getattr(stats, entry["distribution"])
    if isinstance(family, stats.rv_discrete):
        return family(*entry["shapes"], loc=entry["loc"])
    if not isinstance(family, stats.rv_continuous):
        raise ValueError(f"{entry['distribution']!r} is not a distribution")
    return family(*entry["shapes"], loc=entry["loc"], scale=entry["scale"])
