"""What can be seen of one column. Nothing is computed until a sign asks for it."""

import re
from collections import Counter
from functools import cache, cached_property

import numpy as np

from sharpbounds._base.arrays import Floats
from sharpbounds._files.formats.heading import USUAL_LEVELS, USUAL_PERIODS, is_date
from sharpbounds._files.formats.table import Table, is_whole
from sharpbounds._files.names import all_words, words
from sharpbounds._files.options import Meaning

LOSS_WORDS = "loss(es)?|amounts?|claims?|schaden|verlust|perte|pnl"
PERSPECTIVES = (
    "ground_up|gross|net(_of_pre_cat|_pre_cat|_post_cat)?|ceded|retained|recover(y|ies)|insured"
    "|gul?|gr|rl|il|ri|brutto|netto|paid|incurred|outstanding"
)
# Probabilities rounded for display, such as three of 0.333, miss their sum by this much.
ROUNDING = 2e-3
_HEAD = slice(1000)


@cache
def pattern(text: str) -> re.Pattern[str]:
    """An underscore is a space that may be missing, as it is in EVENTID."""
    return re.compile(text.replace("_", " ?"))


LOSS = pattern(
    f"(({PERSPECTIVES}|mean|expected|event|annual|claim|[ao]ep)_)*({LOSS_WORDS})"
    f"(_({PERSPECTIVES}|mean|amount|value|[ao]ep|usd|eur|gbp|chf))*|persp_value|mean|aal"
    "|at_event|pl_amount"
)
_PERSPECTIVE = pattern(rf"\b({PERSPECTIVES})(?=\b|loss|claim|sd|std|mean|exposure)")
_QUALITY = pattern(
    rf"(?<![a-z])({LOSS_WORDS}|mean|values?|exposures?|exp|tiv|sums?_insured|sd|std|dev|stdev|stddev"
    r"|standard_deviation|sigma|cv|cov|premiums?|limit|deductible|max|min|[eu]?lr|lower|upper|ci|se"
    r"|err|error)(?![a-z])"
)
# Parts of one loss that may be added, unlike gross and net.
_ADDITIVE = ({"net", "retained", "ceded", "recovery", "recoveries"}, {"paid", "outstanding"})


def perspective(name: str) -> tuple[str, str]:
    """A heading's word such as "gross", and the words that are left."""
    text = all_words(name)
    match = _PERSPECTIVE.search(text)
    return (match[1], text.replace(match[0], " ", 1)) if match else ("", text)


def stem(name: str) -> tuple[str, str]:
    """Whose figure a column holds: "Fire gross loss" and "SD gross Fire" have the same stem."""
    view, rest = perspective(name)
    return view, " ".join(_QUALITY.sub(" ", rest).split())


def additive(views: set[str]) -> bool:
    return any(views <= parts for parts in _ADDITIVE) and not {"net", "retained"} <= views


def sums_to(values: Floats, *targets: float) -> bool:
    total = float(values.sum())
    return bool((values >= 0).all()) and any(abs(total / t - 1) <= ROUNDING for t in targets)


def evenly_spaced(values: Floats) -> bool:
    steps = np.diff(np.sort(values[_HEAD]))
    return len(steps) > 0 and steps[0] > 0 and bool(np.allclose(steps, steps[0]))


def monotone(values: Floats) -> bool:
    steps = np.diff(values[_HEAD])
    return not (steps < 0).any() or not (steps > 0).any()


class Headings:
    """What the columns of one table know of each other."""

    def __init__(self, table: Table, meaning: Meaning) -> None:
        self.table, self.meaning = table, meaning
        self.words = [words(table.names[c]) if table.named[c] else "" for c in table.columns]
        self.words[0] = self.words[0].removeprefix("# ")  # Some tools mark their header so.
        self.numeric = [column for column in table.columns if table.is_numeric(column)]
        self.losses = {column for column in self.numeric if LOSS.fullmatch(self.words[column])}
        self._matching: dict[str, list[int]] = {}

    def matching(self, heading: str) -> list[int]:
        if heading not in self._matching:
            match = pattern(heading).fullmatch
            self._matching[heading] = [c for c, text in enumerate(self.words) if match(text)]
        return self._matching[heading]

    @cached_property
    def stems(self) -> Counter[tuple[str, str]]:
        return Counter(stem(self.table.names[column]) for column in self.numeric)

    @cached_property
    def largest(self) -> float:
        """Among the first rows, leaving aside identifiers, which can be of any size."""
        aside = set(self.matching(".*(id|no|number|code|date|year|period|sim|trial|scenario)"))
        heads = (self.table.values(c, _HEAD) for c in self.numeric if c not in aside)
        return max((float(np.abs(np.nan_to_num(head)).max()) for head in heads), default=0.0)


class Evidence:
    def __init__(self, around: Headings, index: int) -> None:
        self._around, self._table, self.index = around, around.table, index
        self.name, self.heading = around.table.names[index], around.words[index]
        self.kind = around.table.kinds.get(index)
        self.is_loss = index in around.losses
        # Whether another column is headed as the loss, with no risk's name.
        self.beside_loss = len(around.losses) > self.is_loss

    def beside(self, heading: str) -> bool:
        return any(column != self.index for column in self._around.matching(heading))

    @property
    def in_ord(self) -> bool:
        return self.beside("summary_id")

    @property
    def describes_loss(self) -> bool:
        return self.beside_loss or self.has_twin

    @property
    def has_twin(self) -> bool:
        """Whether another column is headed for the same risk, as "Fire" is beside "Fire SD"."""
        return any(own := stem(self.name)) and self._around.stems[own] > 1

    def has_twin_but(self, heading: str) -> bool:
        """Leaving aside those so headed: "Upper layer" does not describe "Lower layer"."""
        own, names = stem(self.name), self._table.names
        alike = sum(stem(names[column]) == own for column in self._around.matching(heading)[:200])
        return self.has_twin and self._around.stems[own] > alike

    def is_under_twin(self, own: str, other: str) -> bool:
        """Whether a column headed alike, but with the word `other` for `own`, is never smaller."""

        def rest(word: str, heading: str) -> tuple[str, str]:
            return stem(pattern(word).sub(" ", heading))

        words, table = self._around.words, self._table
        return any(
            rest(other, words[column]) == rest(own, self.heading)
            and not (table.values(self.index, _HEAD) > 1.001 * table.values(column, _HEAD)).any()
            for column in self._around.matching(f".*{other}.*")[:200]
            if column != self.index
        )

    @property
    def in_order(self) -> bool:
        return len(self.values) > 1 and monotone(self.values) and self.least < self.most

    @property
    def in_company(self) -> bool:
        return len(self._around.numeric) > 1

    @property
    def is_row_index(self) -> bool:
        named = self._table.named
        return self.kind == "index" or (self.index == 0 and not named[0] and any(named))

    @cached_property
    def values(self) -> Floats:
        return self._table.numbers(self.index)

    @cached_property
    def least(self) -> float:
        return float(self.values.min())

    @cached_property
    def most(self) -> float:
        return float(self.values.max())

    @cached_property
    def _opens_whole(self) -> bool:
        head = self._table.values(self.index, slice(100))
        return not (np.floor(head) < head).any()

    @cached_property
    def whole(self) -> bool:
        return self._opens_whole and is_whole(self.values)

    @property
    def fractions(self) -> bool:
        above = self._table.values(self.index, slice(100)) > 1
        return not above.any() and self.least >= 0 and self.most <= 1

    @property
    def sums_to_one(self) -> bool:
        return self.fractions and sums_to(self.values, 1, self._around.meaning.tail or 1)

    @property
    def small(self) -> bool:
        return 0 < 100 * max(self.most, -self.least) <= self._around.largest

    @property
    def tiny(self) -> bool:
        """Too small to be in the unit of the table's amounts."""
        return self.small and max(self.most, -self.least) <= 2

    @property
    def rises(self) -> bool:
        return bool((np.diff(self.values[_HEAD]) > 0).all())

    @property
    def recurs(self) -> bool:
        return 1 < len(self._table.groups(self.index).first) <= len(self.values) / 2

    @property
    def codes(self) -> bool:
        return self.whole and self.least >= 1 and self.most <= 1000 and self.recurs

    @property
    def serial_numbers(self) -> bool:
        """Long whole numbers, all of one length, that are not round."""
        long = self.whole and self.least >= 1e4 and self.most < 10 * self.least
        return long and not self.is_loss and bool((self.values[_HEAD] % 10).any())

    @property
    def like_identifiers(self) -> bool:
        """Whole numbers, all different, that are in a run or in order where no others are."""
        if not (self.whole and self.telling):
            return False
        others = [Evidence(self._around, c) for c in self._around.numeric[:20] if c != self.index]
        if not any(not other._opens_whole and not monotone(other.values) for other in others):
            return False
        if self.least in (0, 1) and self.most - self.least + 1 == len(self.values):
            return len(np.unique(self.values)) == len(self.values)
        leading = self.index == 0 and self.rises and not evenly_spaced(self.values)
        return leading and not any(other._opens_whole for other in others)

    @property
    def years(self) -> bool:
        return self.whole and self.least >= 1900 and self.most <= 2100

    @property
    def sorted_years(self) -> bool:
        brief = self.years and (0 < self.most - self.least < 80 or self.counts_rows)
        return brief and bool((np.diff(self.values) >= 0).all())

    @property
    def like_years(self) -> bool:
        recent = self.years and 1970 <= self.least < self.most <= 2040
        return recent and bool((self.values % 5).any()) and self.in_company

    @property
    def packed_dates(self) -> bool:
        """As in 20240131, or 202401."""
        monthly = self.whole and self.least > 197_000 and self.most < 205_000 and self.telling
        if not (monthly or (self.whole and self.least > 19_000_000 and self.most < 21_000_000)):
            return False
        packed = 100 * self.values + 1 if monthly else self.values
        month, day = packed // 100 % 100, packed % 100
        return bool(((month >= 1) & (month <= 12) & (day >= 1) & (day <= 31)).all())

    @property
    def counts_rows(self) -> bool:
        if not (self.whole and len(self.values) > 2):
            return False
        start = self.values[0] in (0, 1) or self.values[0] >= 1000
        return bool(start and (np.diff(self.values) == 1).all())

    @property
    def telling(self) -> bool:
        """A short or made-up table can have losses of 1, 2, 3, so its length must back a sign."""
        numeric = self._around.numeric
        other = numeric[0] if self.index == numeric[-1] else numeric[-1]
        long = len(self.values) >= 10 and other != self.index
        return long and not evenly_spaced(self._table.values(other, _HEAD))

    @cached_property
    def _heads_curves(self) -> bool:
        """Whether it rises or falls with the rows, and so do all the other numbers beside it."""
        others = [column for column in self._around.numeric[:200] if column != self.index]
        if not others or len(self._table) > _HEAD.stop:
            return False
        steps, rows = np.diff(self.values), self._table.filled(self.index)
        if not len(steps) or not ((steps > 0).all() or (steps < 0).all()):
            return False
        curves = (self._table.values(column)[rows] for column in others)
        return all(monotone(curve[~np.isnan(curve)]) for curve in curves)

    @property
    def levels(self) -> bool:
        """Fractions at the head of curves, which cannot be the rows' probabilities."""
        if not (self.fractions and self._heads_curves) or self.whole or self.sums_to_one:
            return False
        return bool(self.values.sum() > 1.5 if "prob" in self.heading else self.most >= 0.5)

    @property
    def usual_levels(self) -> bool:
        """Such as 0.9 and 0.995, or 90 and 99.5."""
        if len(self._table) > 100 * _HEAD.stop or self.most > 100:
            return False
        levels = set((np.unique(self.values) / (100 if self.most > 1 else 1)).round(9).tolist())
        return levels <= USUAL_LEVELS and sum(0.9 <= level < 1 for level in levels) > 1

    @property
    def return_periods(self) -> bool:
        meaning = self._around.meaning
        if meaning.periods or meaning.layout == "periods" or self.beside(".*(weight|event).*"):
            return False
        if not self._opens_whole or not self._heads_curves:
            return False
        if evenly_spaced(self.values) or self.most < 100:
            return False
        values = set(self.values.tolist())
        named = self.heading in ("t", "year", "years", "period") and len(values) > 2
        return values <= USUAL_PERIODS and (named or (len(values) > 4 and 250 in values))

    def dominates(self, alike: str) -> bool:
        """Whether it is above every column that is not headed `alike`, in every row."""
        aside = {self.index, *self._around.matching(alike)}
        others = [c for c in self._around.numeric[:200] if c not in aside]
        heads = [np.abs(self._table.values(column, _HEAD)) for column in others]
        own = self._table.values(self.index, _HEAD)
        return bool(heads) and not any((head > own).any() for head in heads)

    @cached_property
    def example(self) -> str:
        index = self._table.first_text(self.index)
        return "" if index is None else self._table.text(self.index, index)

    @property
    def written_dates(self) -> bool:
        return is_date(self.example)

    @cached_property
    def _labels(self) -> list[str]:
        return self._table.labels(self.index, 100)

    @property
    def written_levels(self) -> bool:
        short = len(self._table) <= _HEAD.stop and self._around.numeric
        level = pattern(r"(?i)([pq]|var)_\d[\d.,]+%?|\d[\d.,]*_(th|st|nd|rd|%).*").fullmatch
        labels = [label for label in self._labels if level(label)] if short else []
        return len(labels) > 1 and any("9" in label for label in labels)

    def all_labels(self, text: str) -> bool:
        match = pattern(text).fullmatch
        return bool(match(all_words(self.example))) and all(
            match(all_words(label)) for label in self._labels
        )

    @property
    def additive_parts(self) -> bool:
        return additive({perspective(label)[0] for label in self._labels})
