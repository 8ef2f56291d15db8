"""What `sharpbounds verify` does. It loads nothing of the solver."""

import json
from dataclasses import asdict
from math import isfinite, isnan
from typing import Any

from sharpbounds._base.text import plain
from sharpbounds._base.version import __version__
from sharpbounds._checker.verify import verify

_RISKS_SHOWN = 20


def run(flags: dict[str, Any]) -> int:
    """0 if every claim is proved, and 1 if not. An unreadable file raises `InputError`."""
    verdict = verify(flags["file"])
    if flags["json"]:
        record = asdict(verdict, dict_factory=lambda pairs: {k: _finite(v) for k, v in pairs})
        for claim, fields in zip(verdict.claims, record["claims"], strict=True):
            fields["holds"] = claim.holds
        record["inputs"] = [{"name": name, "sha256": digest} for name, digest in verdict.inputs]
        heading = {"schema": 1, "version": __version__, "holds": verdict.holds}
        print(json.dumps(heading | record, indent=2))
    else:
        lines = [f"Risk {risk}" for risk in verdict.risks[:_RISKS_SHOWN]]
        if (more := len(verdict.risks) - _RISKS_SHOWN) > 0:
            lines.append(f"And {more:,} more risks, which --json lists.")
        lines += [f"Input {name}, SHA-256 {digest}" for name, digest in verdict.inputs]
        print("\n".join(map(plain, [*lines, *str(verdict).splitlines()])))
    return 0 if verdict.holds else 1


def _finite(value: Any) -> Any:
    if isinstance(value, float) and not isfinite(value):
        return None if isnan(value) else str(value)
    return value
