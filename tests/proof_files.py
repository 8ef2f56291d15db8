"""Proofs taken apart and put together again, with nothing but zip, JSON and NumPy."""

import io
import json
import zipfile
from pathlib import Path

import numpy as np

import sharpbounds as sb

STORED = Path(__file__).parent / "checker" / "format1"


class Proof:
    def __init__(self, header, arrays):
        self.header, self.arrays = header, arrays

    @classmethod
    def read(cls, path):
        with zipfile.ZipFile(path) as archive:
            names = [name for name in archive.namelist() if name != "claims.json"]
            arrays = {name: np.load(io.BytesIO(archive.read(name))) for name in names}
            return cls(json.loads(archive.read("claims.json")), arrays)

    def only(self, measure, case):
        """A copy with the first such claim alone."""
        claims = self.header["claims"]
        return self.at([(each["measure"], each["case"]) for each in claims].index((measure, case)))

    def at(self, place):
        header = json.loads(json.dumps(self.header | {"claims": [self.header["claims"][place]]}))
        text = json.dumps(header)
        arrays = {name: each.copy() for name, each in self.arrays.items() if f'"{name}"' in text}
        return Proof(header, arrays)

    @property
    def claim(self):
        return self.header["claims"][0]

    def entries(self):
        found = {"claims.json": json.dumps(self.header).encode()}
        for name, array in self.arrays.items():
            np.save(stream := io.BytesIO(), array)
            found[name] = stream.getvalue()
        return found

    def write(self, path):
        return packed(path, self.entries())

    def verdict(self, folder):
        return sb.verify(self.write(folder / "changed.proof"))


def stored(name):
    return Proof.read(STORED / f"{name}.proof")


def packed(path, entries, compression=zipfile.ZIP_STORED):
    with zipfile.ZipFile(path, "w", compression, compresslevel=1) as archive:
        for name, content in entries.items():
            archive.writestr(name, content)
    return path


def leaves(tree):
    """Every (container, key) under a part of claims.json that holds no container itself."""
    for key in tree if isinstance(tree, dict) else range(len(tree)):
        yield from leaves(tree[key]) if isinstance(tree[key], dict | list) else [(tree, key)]
