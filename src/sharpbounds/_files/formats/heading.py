"""Find the row of column names among titles, export details and units."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

from sharpbounds._base.errors import InputError

from .numerals import CURRENCY, Cell, any_number

HEAD_ROWS = 200
USUAL_PERIODS = frozenset(
    m * 10**power for m in (1, 1.5, 2, 2.5, 3, 4, 5, 7.5) for power in range(6)
)
USUAL_LEVELS = frozenset(
    [step / 20 for step in range(20)]
    + [0.001, 0.005, 0.01, 0.025, 0.96, 0.975, 0.98, 0.99, 0.995, 0.996, 0.998, 0.999, 0.9999, 1]
)
_CORNER = re.compile(
    r"(?i)(risk|peril|region|line( of business)?|lob|portfolio|segment|class|name|country"
    r"|return period|rp|percentile|quantile)s?( ?[(/\\].*)?"
)
_SCALE = r"(?:[kmt]|mn|bn|mio\.?|mrd\.?|tsd\.?|millions?|thousands?|billions?|['’]?000s?)"
_UNIT = re.compile(
    rf"[(\[].*[)\]]|(?:in )?(?:{_SCALE} ?)?{CURRENCY}(?: ?{_SCALE})?|(?:in )?{_SCALE}"
    r"|%|years?|units?|euros?|dollars?|text|date|y{2,4}\W?mm\W?dd|dd\W?mm\W?y{2,4}|:?-{3,}:?",
    re.IGNORECASE,
)
# The rows that @RISK and its like put between the names and the values.
_DESCRIPTION = re.compile(
    r"(?i)description|worksheet|units?|currency|function|((iteration|sim)\W*)?cell\b.*"
)
_DATE = re.compile(
    r"\d{1,4}([-/.])\d{1,2}\1\d{1,4}\b|\d{4}-\d\d$|\d{1,2}:\d\d"
    r"|\d{1,2}[-. ]+[^\W\d]{3,9}[-. ]+\d{2,4}|[^\W\d]{3,9}\.? \d{1,2}, \d{4}"
)


def is_date(text: str) -> bool:
    return _DATE.match(text) is not None


@dataclass(frozen=True)
class Heading:
    """The column names (None without a header) and the index of the first row of data."""

    names: list[str] | None
    start: int
    notes: tuple[str, ...]


@dataclass(frozen=True)
class _Row:
    index: int
    cells: dict[int, str]
    numbers: dict[int, float]

    @property
    def is_remark(self) -> bool:
        """A comment, a code fence, or a "Key: value" line."""
        first = next(iter(self.cells.values()))
        return first.startswith(("# ", "##", "```")) or (
            len(self.cells) <= 2 and first.endswith(":")
        )

    def __str__(self) -> str:
        text = ", ".join(self.cells.values())
        return repr(text if len(text) <= 60 else text[:57] + "...")


def find_heading(head: Sequence[Sequence[Cell]], header: bool | int | None, place: str) -> Heading:
    """Split the first rows of a file into preamble, header and data."""
    rows = _described(head, header or 0)
    names: _Row | None
    if not rows:
        raise InputError(f"{place} has no rows of data.")
    if header is not None and not isinstance(header, bool) and header > 0:
        names = next((row for row in rows if row.index == header - 1), None)
        if names is None:
            raise InputError(f"{place}: --header is {header}, but that row is empty or missing.")
        body = [row for row in rows if row.index >= header]
    else:
        names, body = _split(rows, head)
        if header == 0 and names is not None:
            body = rows[rows.index(names) :]
            names = None
        elif names is None and (
            header or (header is None and (_titled(body) or _numbered(body, place)))
        ):
            names, body = body[0], body[1:]

    notes = []
    first = names or body[0]
    above = [row for row in rows if row.index < first.index]
    grouped = None
    if names and above and above[-1].index == names.index - 1:
        grouped = _under_groups(above[-1], names)
        above = above[:-1] if grouped else above
    if above:
        count = "the row" if len(above) == 1 else f"{len(above)} rows"
        notes.append(f"Skipped {count} above the table, starting with {above[0]}.")
    if names is None:
        if header is None:
            notes.append("There is no header row, so the columns are named by position.")
        return Heading(None, first.index, tuple(notes))
    start = names.index + 1
    while len(body) > 1 and (_is_units(body) or _describes(body[0])):
        gives = "gives units" if _is_units(body) else "describes the columns"
        notes.append(f"Skipped row {body[0].index + 1}, which {gives}: {body[0]}.")
        start, body = body[0].index + 1, body[1:]
    headings = grouped or [names.cells.get(column, "") for column in range(len(head[names.index]))]
    headings[0] = headings[0].removeprefix("# ")  # As numpy.savetxt writes it.
    return Heading(headings, start, tuple(notes))


def _described(head: Sequence[Sequence[Cell]], least: int = 0) -> list[_Row]:
    rows: list[_Row] = []
    seen = 0
    for index, row in enumerate(head):
        shown = {i: c.strip() if isinstance(c, str) else f"{c:.15g}" for i, c in enumerate(row)}
        if cells := {i: text for i, text in shown.items() if text}:
            numbers = {i: value for i in cells if (value := any_number(row[i])) is not None}
            rows.append(_Row(index, cells, numbers))
            seen += len(cells)
            if index > least and (len(rows) >= HEAD_ROWS or (len(rows) >= 12 and seen > 20_000)):
                break
    return rows


def _split(rows: list[_Row], head: Sequence[Sequence[Cell]]) -> tuple[_Row | None, list[_Row]]:
    """The header, if there is one in words, and all the rows below it."""
    start = _first_data(rows)
    body = rows[start:]
    if not body:
        return rows[0], rows[1:]
    numeric = {column for row in body for column in row.numbers}
    used = {column for row in body for column in row.cells}

    def merit(row: _Row) -> tuple[int, bool, int]:
        different = len({text for column, text in row.cells.items() if column in used})
        return different, not row.is_remark, -row.index

    # Of two equal rows the first is the header, and the second is then reported as stray text.
    # Only a gap shows that the first was a title.
    gaps = [i for i in range(1, start) if rows[i].index > rows[i - 1].index + 1]
    candidates = [row for row in rows[:start] if not row.numbers]
    names = max(candidates, key=merit, default=None)
    if names and gaps:
        below = max(rows[gaps[-1] : start], key=merit)
        if merit(below)[:2] >= merit(names)[:2] and not _is_units([below, *body]):
            names = below
    if names is None:
        return None, body
    lower = rows[start - 1]
    if list(names.cells) == [0] and 0 not in lower.cells and lower in candidates:
        names = names if _is_units([lower, *body]) else lower  # A title over an unnamed index.
    if lower.index == names.index + 1 and _under_groups(names, lower):
        names = names if _is_units([lower, *body]) or _describes(lower) else lower
    if len(names.cells) == 1 and len(used) > 1:
        wide = all(len(head[row.index]) > 1 for row in body)
        if len(numeric - names.cells.keys()) > 0 and 0 in names.cells and wide:
            return (names if _row_names(body, head[names.index]) else None), body
    return names, [row for row in rows if row.index > names.index]


def _first_data(rows: list[_Row]) -> int:
    """The first row with a number, passing over export details such as "Rows, 2167"."""
    first = next((i for i, r in enumerate(rows) if r.numbers and not r.is_remark), len(rows))
    for i in range(first, len(rows) - 1):
        row = rows[i]
        if row.numbers:
            if len(row.cells) > 2 or min(row.cells) in row.numbers:
                break
        elif rows[i + 1].numbers and not any(map(is_date, row.cells.values())):
            wider = all(len(row.cells) > len(above.cells) for above in rows[:i])
            apart = row.index > rows[i - 1].index + 1 and len(rows[0].cells) == 1
            # More numbers than a few details would be a first table, which must not be skipped.
            details = sum(bool(above.numbers) for above in rows[:i]) <= 2
            repeated = any(above.cells == row.cells for above in rows[:i])
            if wider or (apart and details and not repeated and len(row.cells) > 1):
                return i + 1
    return first


def _under_groups(groups: _Row, names: _Row) -> list[str] | None:
    """Names that repeat, each joined to the name of its group where that tells them apart."""
    if len(set(names.cells.values())) == len(names.cells) or groups.is_remark:
        return None
    joined, group = [], ""
    for column in range(max(*groups.cells, *names.cells) + 1):
        group = groups.cells.get(column, group if column in names.cells else "")
        joined.append(" ".join(dict.fromkeys([group, names.cells.get(column, "")])).strip())
    filled = [name for name in joined if name]
    return joined if len(set(filled)) == len(filled) else None


def _describes(row: _Row) -> bool:
    return not row.numbers and any(map(_DESCRIPTION.fullmatch, row.cells.values()))


def _is_units(rows: list[_Row]) -> bool:
    """Of the first row. Only dashes could be zeros, unless one stands over a label or an index."""
    row, below = rows[:2]
    if set(row.cells.values()) == {"-"}:
        starts = ([other.numbers.get(column) for other in rows[1:3]] for column in row.cells)
        labels = row.cells.keys() & below.cells.keys() - below.numbers.keys()
        return len(row.cells) > 1 and (bool(labels) or any(s in ([0, 1], [1, 2]) for s in starts))
    shown = [text for column, text in row.cells.items() if column in below.numbers]
    units = [text for text in row.cells.values() if _UNIT.fullmatch(text)]
    return not row.numbers and bool(units) and all(text in (*units, "-") for text in shown)


def _titled(body: list[_Row]) -> bool:
    """Whether a first row of words and numbers is a header: of years, levels or return periods."""
    first, rest = body[0], body[1:]
    titles = {column: text for column, text in first.cells.items() if column not in first.numbers}
    run = set(first.numbers.values())
    if not titles or len(run) < 2 or not rest:
        return False
    percent = [all("%" in row.cells[c] for c in row.numbers) for row in body if row.numbers]
    if percent[0] and len(percent) > 1 and not any(percent[1:]):
        return True
    if all(year in range(1900, 2100) for year in run):
        starts = ([row.numbers.get(column) for row in rest[:2]] for column in titles)
        if any(start in ([0, 1], [1, 2]) for start in starts):
            return True
    usual = run <= USUAL_PERIODS or run <= USUAL_LEVELS
    recurs = any(row.cells.get(column) == text for row in rest for column, text in titles.items())
    return usual and not recurs and any(map(_CORNER.fullmatch, titles.values()))


def _numbered(body: list[_Row], place: str) -> bool:
    """Whether a first row of consecutive whole numbers is a header: years, or pandas' 0, 1, 2."""
    first, rest = body[0], body[1:]
    run = list(first.numbers.values())
    if len(run) < 2 or not rest or any(b - a != 1 for a, b in pairwise(run)):
        return False
    if run[0] == 0 and 0 not in first.cells and 0 in rest[0].cells:
        return True
    fractions = any(value % 1 for row in rest for value in row.numbers.values())
    if run[0] in range(1900, 2100) or (fractions and (run[0] == 0 or run[:3] == [1, 2, 3])):
        raise InputError(
            f"{place}, row {first.index + 1}: {first} could be column names or losses. "
            f"Give --header {first.index + 1} for names, or --header 0 for losses."
        )
    return False


def _row_names(body: list[_Row], names: Sequence[Cell]) -> bool:
    shaped = all(max(row.cells) == len(names) for row in body)
    return shaped and len(body) > 2 and [r.numbers.get(0) for r in body[:3]] == [1, 2, 3]


def has_row_names(body: Sequence[Sequence[Cell]], names: Sequence[str]) -> bool:
    """R's write.table starts each row with its name, and gives that column no heading."""
    rows = _described(body)
    if not rows or not all(len(body[row.index]) == len(names) + 1 for row in rows):
        return False
    labels = all(0 in row.cells and 0 not in row.numbers for row in rows)
    overhang = any(len(names) in row.cells for row in rows)
    counted = [row.numbers.get(0) for row in rows] == list(range(1, len(rows) + 1))
    return overhang and len(rows) > 1 and (counted or (labels and len(names) > 1))
