import csv
import io
import re
import runpy
from collections import Counter
from pathlib import Path

import numpy as np
import pytest

import sharpbounds as sb

TABLES = runpy.run_path(str(Path(__file__).with_name("tool_tables.py")))
CASES, Chances, Curve, Events = (TABLES[name] for name in ("CASES", "Chances", "Curve", "Events"))


def joined(rows, delimiter=","):
    csv.writer(out := io.StringIO(), delimiter=delimiter).writerows(rows)
    return out.getvalue()


def with_decimal_commas(rows):
    number = re.compile(r"-?[\d.]+%?").fullmatch
    return joined([[c.replace(".", ",") if number(c) else c for c in row] for row in rows], ";")


FORMS = {
    "decimal commas": with_decimal_commas,
    "tabs and a title": lambda rows: joined([["Results of run 7"], *rows], "\t"),
    "upper case": lambda rows: joined([[cell.upper() for cell in rows[0]], *rows[1:]]),
    "lower case": lambda rows: joined(rows).lower(),
    "reversed columns": lambda rows: joined(row[::-1] for row in rows),
}


def check(portfolio, reading, ordered=True):
    risks = {name.lower(): law for name, law in portfolio.risks.items()}
    assert set(risks) == {name.lower() for name in reading}
    for name, right in reading.items():
        law = risks[name.lower()]
        if isinstance(right, Curve):
            assert law.isf(1 / np.array(list(right))) == pytest.approx(list(right.values()))
        elif isinstance(right, Chances):
            masses = Counter()
            for value, mass in zip(law.values, law.probabilities, strict=True):
                masses[value] += mass
            assert dict(masses) == pytest.approx(dict(right))
        elif isinstance(right, Events):
            events = law.severity
            found = np.array([events.rates, events.means, events.sds, events.exposures]).T
            whole = [event if len(event) == 4 else (*event, 0, event[1]) for event in right]
            assert found == pytest.approx(np.array(whole))
        else:
            order = list if ordered else sorted
            assert order(law) == pytest.approx(order(right))


@pytest.mark.parametrize("name", CASES)
def test_a_table_is_read_right_or_refused_with_its_cause(read, name):
    text, reading, options, note = CASES[name]
    if isinstance(reading, str):
        with pytest.raises(sb.InputError, match=reading):
            read(text, **options)
    else:
        portfolio = read(text, **options)
        assert list(portfolio.risks) == list(reading)
        check(portfolio, reading)
        assert note in "\n".join(portfolio.notes)


@pytest.mark.parametrize("name", CASES)
def test_its_other_forms_are_read_alike(read, name):
    text, reading, options, _ = CASES[name]
    for form, rewrite in FORMS.items():
        content = rewrite(list(csv.reader(io.StringIO(text))))
        if form == "reversed columns" and text.startswith(","):
            continue  # An unnamed index always comes first.
        if isinstance(reading, str):
            with pytest.raises(sb.InputError):
                read(content, **options)
        else:
            check(read(content, **options), reading, ordered=form != "reversed columns")
