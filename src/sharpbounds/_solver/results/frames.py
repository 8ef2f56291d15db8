"""Results as a DataFrame, and as a table in a notebook."""

from collections.abc import Iterable
from html import escape
from typing import Any

from sharpbounds._base.digits import outwards, supported

_FIELDS = ("value", "lower", "upper", "converged", "method")


Row = tuple[dict[str, Any], Any]  # what was asked, and its bound or None


def frame(results: Iterable[Row]) -> Any:
    import pandas

    rows = []
    for row, bound in results:
        measure, note = row["measure"], row.pop("note", None)
        parameters = measure._parameters() if measure else {}
        numbers = {name: getattr(bound, name, None) for name in _FIELDS}
        rows.append(row | {"measure": str(measure)} | parameters | numbers | {"note": note})
    table = pandas.DataFrame(rows).astype(dict.fromkeys(_FIELDS[:3], float))
    last = [*_FIELDS, "note"]
    return table[[*(name for name in table.columns if name not in last), *last]]


def html(results: Iterable[Row]) -> str:
    lines, heads = [], ["measure", "case"]
    for row, bound in results:
        cells = ["", "", row.pop("note", None)]
        if bound:
            bracket = "[{}, {}]".format(*outwards(bound.lower, bound.upper, table=True))
            value = supported(bound.value, bound.lower, bound.upper, True)
            cells = [value, bracket + ("" if bound.converged else " not converged"), bound.method]
        heads = list(row)
        lines.append("".join(f"<td>{escape(str(each))}</td>" for each in [*row.values(), *cells]))
    lines.insert(0, "".join(f"<th>{head}</th>" for head in [*heads, "value", "bracket", "method"]))
    return "<table>" + "".join(f"<tr>{line}</tr>" for line in lines) + "</table>"
