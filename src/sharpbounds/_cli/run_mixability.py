"""What `sharpbounds mixability` does."""

from typing import Any

from sharpbounds._base.text import plain
from sharpbounds._files.atomic import check_destination
from sharpbounds._files.read import with_scipy_objects
from sharpbounds._reports.records import dumps
from sharpbounds._solver.progress import progress_bar
from sharpbounds._studies.dependence.mixability import mixability

from .reading import describe, read, say


def run(flags: dict[str, Any]) -> None:
    portfolio, path = with_scipy_objects(read(flags)), flags["save_coupling"]
    if path is not None:
        check_destination(path, portfolio.files)
    with progress_bar():
        found = mixability(portfolio, aggregate=flags["aggregate"], seed=flags["seed"])
    describe(portfolio)
    if flags["json"]:
        fields = {
            name: getattr(found, name) for name in ("verdict", "reason", "centre", "variances")
        }
        print(dumps({"seed": flags["seed"], "risks": list(portfolio.risks), **fields}))
    else:
        print(plain(f"{found.verdict.capitalize()}: {found.reason}."))
        if found.centre is not None and found.verdict != "not mixable":
            print(f"Centre: {found.centre:.10g}")
    if path is not None and found.witness is not None:
        found.witness.save(path)
        say(f"Saved the joint mix to {path}.")
    elif path is not None:
        say(f"There is no joint mix to save, so {path} was not written.")
