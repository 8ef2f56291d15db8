"""Columns of amounts that may not be risks after all, for what stands beside them."""

import numpy as np

from sharpbounds._base.arrays import Floats
from sharpbounds._base.errors import InputError
from sharpbounds._files.formats.table import is_whole
from sharpbounds._files.names import all_words, listing, words

from . import signs
from .evidence import LOSS, LOSS_WORDS, Evidence, additive, monotone, pattern, stem
from .signs import ANNUAL, OCCURRENCE, TAIL_MEAN, VAR, Role
from .survey import Survey
from .totals import rounding_unit

_CHOOSE = "Choose the risks with --columns, or give --layout wide to add them all."
_MONEY = pattern(f"{LOSS_WORDS}|expens|cost|lae|indemnit|reserve")
_PROFIT = pattern(r"\b(pnl|pl|p l|profits?|gains?|returns|gewinn)\b|pnl|^pl_amount|\breturn$")
_ES = pattern(r"\bes\b")
_MEAN = pattern("mean|expected|aal")
_OTHER_LOSS = pattern(r"^(?!.*(expens|adjust|\d$)).*\bloss\b")
_AGAIN = pattern(r" (copy|dup\w*|again|\d)$|^copy of ")
_UNIT = pattern(r" (in )?(usd|eur|gbp|chf|jpy|k|m|mn|000|thousands|millions)$")
_HEAD = slice(2000)


def named_losses(survey: Survey, amounts: list[int]) -> list[int]:
    """Those headed as the loss, if the others' headings do not speak of money at all."""
    named = [column for column in amounts if column in survey.headings.losses]
    others = (survey.headings.words[column] for column in amounts if column not in named)
    plain = named and not all(survey.headed(column, "claims?") for column in named)
    return named if plain and not any(map(_MONEY.search, others)) else []


def one_loss_among(survey: Survey, amounts: list[int], described: bool) -> list[int]:
    """Beside "Loss", a column of unknown meaning describes it in a long or a model's table."""
    named = named_losses(survey, amounts)
    others = [column for column in amounts if column not in named]
    if not named or not others or survey.meaning.layout == "wide":
        return amounts
    if not described:
        raise survey.refusal(
            f"{survey.names(named)} is headed as the loss, so it is not clear what "
            f"{survey.names(others)} holds. {_CHOOSE}"
        )
    return named


def annual_curves(survey: Survey, amounts: list[int]) -> list[int]:
    """Of curves side by side, only the quantiles of annual totals add up."""
    texts = {column: all_words(survey.table.names[column]) for column in amounts}
    # Without a VaR beside it, ES may as well be Spain.
    shortfall = any(VAR.search(text) for text in texts.values())
    means = [
        c for c in amounts if TAIL_MEAN.search(texts[c]) or (shortfall and _ES.search(texts[c]))
    ]
    if len(means) < len(amounts):
        survey.reasons |= dict.fromkeys(means, "holds tail means, not quantiles")
        amounts = [column for column in amounts if column not in means]
    annual = [column for column in amounts if ANNUAL.search(texts[column])]
    if not annual:
        return amounts
    # A plain "Loss" beside "AEP loss" is a curve of another kind.
    plain = survey.headings.losses if set(annual) & survey.headings.losses else ()
    others = [c for c in amounts if c not in annual and (OCCURRENCE.search(texts[c]) or c in plain)]
    survey.reasons |= dict.fromkeys(others, "is of single events, and only an AEP adds up")
    return [column for column in amounts if column not in others]


def crosses(survey: Survey, key: int, column: int) -> bool:
    """Whether nearly each value of the one comes with each value of the other, just once."""
    table = survey.table
    keys = table.groups(key)
    if not 1 < len(keys.first) <= 0.55 * len(table):
        return False
    parts = table.groups(column)
    cells = len(keys.first) * len(parts.first)
    if len(parts.first) < 2 or not 0.9 * cells <= len(table) <= cells:
        return False
    pairs = (keys.codes + 1).astype(np.intp) * (len(parts.first) + 1) + parts.codes + 1
    return bool(np.bincount(pairs).max() == 1)


def check_wide(survey: Survey, amounts: list[int], layout: str) -> None:
    """Refuse or speak up where these columns may not be the risks."""
    table, headed = survey.table, any(survey.table.named)
    for column in amounts:
        if headed and not table.named[column]:
            raise InputError(
                f"{table.cell(column, int(table.filled(column).argmax()))}: there are numbers "
                "under no heading. Name the column, or choose the risks with --columns."
            )
    if len(amounts) > 1 and Evidence(survey.headings, amounts[0]).counts_rows:
        survey.notes.append(
            f"Column {survey.name(amounts[0])} rises by 1 in each row but was read as a risk. "
            "If it is an index, choose the risks with --columns."
        )
    if survey.meaning.layout == "wide":
        return
    _note_strangers(survey, amounts)
    _refuse_views(survey, [table.names[column] for column in amounts], _CHOOSE)
    for column in survey.having(Role.OTHER) if len(amounts) > 1 else ():
        # Among several risks, premium is the name of one as well.
        if survey.headed(column, ".*premium.*") and not Evidence(survey.headings, column).has_twin:
            raise survey.refusal(
                f"column {survey.name(column)} may hold premiums, or be a risk. "
                "Choose the risks with --columns."
            )
    if layout == "sample":
        _refuse_statistics(survey, amounts)
        _refuse_panels(survey, amounts)
        if len(amounts) > len(table) and survey.is_label(0):
            advice = "If each row is a risk, give --layout rows."
            if not headed:
                raise InputError(
                    f"{table.place} has named rows. {advice} If not, give --layout wide."
                )
            survey.notes.append(f"Each column was read as a risk. {advice}")
    elif layout != "curves" and len(amounts) > 1:
        for column in amounts:
            if len(table.numbers(column)) == 1 < len(table) - 2 and table.filled(column)[0]:
                raise survey.refusal(
                    f"column {survey.name(column)} has one figure, for the whole table. {_CHOOSE}"
                )
    _refuse_copies(survey, amounts[:1000])
    if layout != "curves" and 2 < len(amounts) <= 300:
        _refuse_derived(survey, amounts)


def _note_strangers(survey: Survey, amounts: list[int]) -> None:
    """A risk may be certain, or far smaller than another. More often such a column is no risk."""
    heads = {c: survey.table.values(c, _HEAD) for c in amounts[:1000] if len(amounts) > 1}
    fixed = [c for c, v in heads.items() if len(v) > 9 and v[0] and (v == v[0]).all()]
    sizes = {c: float(np.abs(np.nan_to_num(head)).max()) for c, head in heads.items()}
    least = min(max(sizes.values(), default=0) / 100, 10 if len(survey.table) > 9 else 1)
    small = [column for column, size in sizes.items() if 0 < size <= least]
    total = sum(map(np.nan_to_num, heads.values()))
    near = [
        column
        for column, head in heads.items()
        if len(heads) > 2 and len(head) > 9 and (np.abs(total - 2 * head) < 0.1 * head).mean() > 0.9
    ]
    for columns, sign in (
        (fixed, "never changes"),
        (small, "is very small beside the others"),
        (near, "is close to the total of the others"),
    ):
        if columns and len(columns) < len(heads):
            survey.notes.append(
                f"Read as a risk, although it {sign}: {survey.names(columns)}. If it is none, "
                "choose the risks with --columns."
            )


def check_long(survey: Survey, names: list[str]) -> None:
    """The names in a long table are doubted as headings would be."""
    fix = "Name the risks with --columns."
    others = [name for name in names[:1000] if signs.NO_LOSS.fullmatch(words(name))]
    if 0 < len(others) < len(names):
        raise survey.refusal(f"the rows of {listing(others)} do not look like losses. {fix}")
    _refuse_views(survey, [name for name in names[:1000] if stem(name)[0]], fix)


def without_annual_means(survey: Survey, amounts: list[int]) -> list[int]:
    """An event's rate times its loss is its part of the annual mean, and no further loss."""
    table, rates = survey.table, survey.having(Role.RATE)
    if len(rates) != 1 or not 1 < len(amounts) <= 100:
        return amounts
    rate = np.nan_to_num(table.values(rates[0], _HEAD))
    heads = {column: np.nan_to_num(table.values(column, _HEAD)) for column in amounts}
    total = sum(heads.values())

    def is_product(own: Floats) -> bool:
        slack = min(rounding_unit(own), 0.05 * own.max())
        losses = [total - own, *(head for head in heads.values() if head is not own)]
        fits = any(np.allclose(own, rate * loss, 0.01, slack) for loss in losses)
        return fits and bool(np.count_nonzero(own) > 1)

    means = [column for column in amounts if is_product(heads[column])]
    if len(means) == len(amounts):
        return amounts
    survey.reasons |= dict.fromkeys(means, "is the rate times a loss")
    return [column for column in amounts if column not in means]


def _refuse_views(survey: Survey, names: list[str], fix: str) -> None:
    """Gross and net are one loss, seen twice."""
    seen: dict[str, dict[str, str]] = {}
    stems = {name: stem(name) for name in names}
    headings = {words(name): name for name in names}
    # Among the codes of countries or states, GR and IL are no perspectives.
    places = any(not view and len(whose) == 2 for view, whose in stems.values())
    for name, (view, whose) in stems.items():
        if (view or whose or LOSS.fullmatch(words(name))) and not (places and len(view) == 2):
            seen.setdefault(whose, {})[view] = name
    twice = [list(v.values()) for v in seen.values() if len(v) > 1 and not additive(set(v))]
    # So are "Loss" and "Expected loss" or "Loss after cover", but not "Loss (A)" and "Loss (B)".
    plain = [heading for heading in headings if LOSS.fullmatch(heading)]
    if any(map(_MEAN.search, plain)):
        twice.append([headings[heading] for heading in plain])
    if "loss" in headings:
        twice.append([name for heading, name in headings.items() if _OTHER_LOSS.search(heading)])
    for views in twice:
        if len(views) > 1:
            raise survey.refusal(
                f"{listing(views)} look like views of the same loss, which would be counted "
                f"twice. {fix}"
            )


def _refuse_statistics(survey: Survey, amounts: list[int]) -> None:
    # Where "SD" has been taken for an amount, it stands among other two-letter names.
    summaries = [c for c in amounts if survey.headed(c, f"(?!sd$)({signs.STATISTIC.pattern})")]
    means = [c for c in amounts if survey.headed(c, "(mean|average|expected)_loss")]
    if summaries or means:
        named = survey.having(Role.RISK, Role.DEVIATION)
        if len(summaries + means) < len(amounts) or len(amounts) > 1 or named:
            raise survey.refusal(
                f"{survey.names(summaries + means)} holds statistics, not outcomes. For a law "
                "with a given mean and sd, write a portfolio file. Or else choose the risks with "
                "--columns."
            )


def _refuse_panels(survey: Survey, amounts: list[int]) -> None:
    """A trial or a date with a row for each of several things is not several outcomes."""
    table = survey.table
    for key in survey.having(Role.TRIAL, Role.SAMPLE, Role.DATE, Role.PERIOD, Role.YEAR):
        roles = [Role.RISK, Role.LABEL]
        if survey.role(key) in (Role.TRIAL, Role.SAMPLE):
            roles += [Role.PERIOD, Role.YEAR, Role.INDEX, Role.DATE]
        parts = [column for column in survey.having(*roles) if column not in survey.marks]
        parts += [
            c for c in amounts[:20] if len(amounts) > 1 and _few_codes(table.values(c, _HEAD))
        ]
        for column in parts if key not in survey.marks else ():
            if crosses(survey, key, column):
                name, label = table.names[column], table.labels(column, 1)[0]
                raise survey.refusal(
                    f"each {survey.name(key)} has a row for each {name!r}, so the rows are not "
                    f"separate outcomes. If {name!r} names the risks, give --layout long --columns "
                    f"'{name},LOSS'. Or keep one with --where '{name}={label}', or add them up "
                    "with --periods N, or give --layout wide to take the rows as they are."
                )


def _few_codes(values: Floats) -> bool:
    return is_whole(values) and values.min() > 0 and len(np.unique(values)) <= len(values) / 2


def _refuse_copies(survey: Survey, amounts: list[int]) -> None:
    """A column that is another again, perhaps in another unit."""
    table = survey.table
    shapes: dict[tuple[int, ...], list[int]] = {}
    for column in amounts:
        head = np.nan_to_num(table.values(column, _HEAD))
        # Copies are largest and least in the same rows, which leaves few pairs to compare.
        ends = tuple(sorted([int(head.argmax()), int(head.argmin())]))
        for earlier in shapes.setdefault(ends, [])[:20]:
            if (factor := _factor(survey, earlier, column)) is not None:
                times = "" if factor == 1 else f", times {factor:.4g}"
                raise survey.refusal(
                    f"column {survey.name(column)} repeats {survey.name(earlier)}{times}. {_CHOOSE}"
                )
        shapes[ends].append(column)


def _refuse_derived(survey: Survey, amounts: list[int]) -> None:
    """A column that is a linear formula in others, such as own funds or a weighted total."""
    heads = np.nan_to_num([survey.table.values(column, _HEAD) for column in amounts])
    # Few rows with several losses can fit by chance, and so can risks that rise together.
    busy = np.unique(heads[:, np.count_nonzero(heads, axis=0) > 2], axis=1).shape[1]
    if busy < len(amounts) + 4 or all(map(monotone, heads[:, np.lexsort(heads)])):
        return
    centred = heads - heads.mean(axis=1, keepdims=True)
    sizes = np.linalg.norm(centred, axis=1)
    varying = np.flatnonzero((sizes > 1e-9 * np.abs(heads).max(axis=1)) & np.isfinite(sizes))
    triangle = np.asarray(np.linalg.qr((centred[varying] / sizes[varying, None]).T, mode="r"))
    # The diagonal has the part of each column that those before it do not explain.
    explained = np.flatnonzero(np.abs(np.diag(triangle)) < 1e-3)
    # Many such columns are risks that a few factors drive.
    if not 0 < len(explained) <= len(varying) / 3:
        return
    last = explained[0]
    shares = np.linalg.solve(triangle[:last, :last], triangle[:last, last])
    terms = [amounts[i] for i in varying[:last][np.abs(shares) > 3e-3]]
    # A few huge rows can make a fit that the others do not bear out.
    own = heads[varying[last]]
    misfit = own - (shares * sizes[varying[last]] / sizes[varying[:last]]) @ heads[varying[:last]]
    if len(terms) < 2 or _scatter(misfit) > 0.05 * _scatter(own):
        return
    doubt = (
        f"{survey.name(amounts[varying[last]])} follows from {survey.names(terms)} by a linear "
        "formula, so one of them may be a total or a result."
    )
    if busy >= len(amounts) + 16:
        raise survey.refusal(f"column {doubt} {_CHOOSE}")
    survey.notes.append(f"Column {doubt} If so, choose the risks with --columns.")


def _scatter(values: Floats) -> float:
    return float(np.median(np.abs(values - np.median(values))))


def _factor(survey: Survey, first: int, second: int) -> float | None:
    """The ratio of two columns, where it is the same in so many rows that it is no chance."""
    one, other = (np.nan_to_num(survey.table.values(c, _HEAD)) for c in (first, second))
    top = int(np.abs(one).argmax())
    if not one[top] or not other[top]:
        return None
    factor = float(other[top] / one[top])
    slack = 0 if factor == 1 else 1e-4 * abs(other[top])
    if (np.abs(other - factor * one) > slack).any():
        return None
    names = [survey.headings.words[column] for column in (first, second)]
    related = all(names) and any(_AGAIN.sub("", a) == b for a, b in (names, names[::-1]))
    related |= all(names) and _UNIT.sub("", names[0]) == _UNIT.sub("", names[1])
    # Sorted columns are laws side by side, and two risks may have one law.
    unsorted = not monotone(one[: len(survey.table.numbers(first))])
    different = len(np.unique(one[one != 0]))
    telling = (related and different > 1) or (unsorted and different > (2 if factor == 1 else 7))
    whole = (np.nan_to_num(survey.table.values(column)) for column in (first, second))
    if not telling or not np.allclose(factor * next(whole), next(whole), 1e-3, slack):
        return None
    return factor


def profit_note(survey: Survey, columns: list[int]) -> None:
    if survey.meaning.profit:
        survey.notes.append("The values are profits, so their signs were reversed to give losses.")
        return
    table = survey.table
    named = [column for column in columns if _PROFIT.search(all_words(table.names[column]))]
    named = [column for column in named if (table.values(column) < 0).any()]
    heads = (np.nan_to_num(table.values(column, _HEAD)) for column in columns)
    if named or all(-head.min() > 2 * max(head.max(), 0) for head in heads):
        sign = (
            f"{survey.names(named)} is headed as a profit" if named else "The largest are negative"
        )
        survey.notes.append(
            f"The values were read as losses. {sign}: if losses are negative, give --profit."
        )
