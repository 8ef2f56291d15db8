"""Results as a DataFrame, and as a table in a notebook."""

from collections.abc import Iterable, Iterator
from html import escape
from typing import Any

from .._bound import Bound, Bounds
from .._digits import outwards, supported

_FIELDS = ("value", "lower", "upper", "converged", "method")


def _cases(results: Iterable[Bounds | Bound]) -> Iterator[tuple[dict[str, Any], Bound | None]]:
    for result in results:
        if isinstance(result, Bound):
            yield {"measure": result.measure, "case": result.case}, result
            continue
        portfolio, either = getattr(result, "portfolio", None), result.best or result.worst
        measure = getattr(result, "measure", either and either.measure)
        for case, bound in (("best", result.best), ("worst", result.worst)):
            row = {} if portfolio is None else {"portfolio": portfolio}
            note = None if bound else result._reason(case)
            yield row | {"measure": measure, "case": case, "note": note}, bound


def frame(results: Iterable[Bounds | Bound]) -> Any:
    import pandas

    rows = []
    for row, bound in _cases(results):
        measure, note = row["measure"], row.pop("note", None)
        parameters = measure._parameters() if measure else {}
        numbers = {name: getattr(bound, name, None) for name in _FIELDS}
        rows.append(row | {"measure": str(measure)} | parameters | numbers | {"note": note})
    table = pandas.DataFrame(rows).astype(dict.fromkeys(_FIELDS[:3], float))
    last = [*_FIELDS, "note"]
    return table[[*(name for name in table.columns if name not in last), *last]]


def html(results: Iterable[Bounds | Bound]) -> str:
    lines, heads = [], ["measure", "case"]
    for row, bound in _cases(results):
        cells = ["", "", row.pop("note", None)]
        if bound:
            bracket = "[{}, {}]".format(*outwards(bound.lower, bound.upper, table=True))
            value = supported(bound.value, bound.lower, bound.upper, True)
            cells = [value, bracket + ("" if bound.converged else " not converged"), bound.method]
        heads = list(row)
        lines.append("".join(f"<td>{escape(str(each))}</td>" for each in [*row.values(), *cells]))
    lines.insert(0, "".join(f"<th>{head}</th>" for head in [*heads, "value", "bracket", "method"]))
    return "<table>" + "".join(f"<tr>{line}</tr>" for line in lines) + "</table>"
