"""The results in words. A limit that is quoted is an outer end, rounded outwards."""

from decimal import ROUND_CEILING, ROUND_FLOOR
from math import floor, inf, isfinite, log10

from sharpbounds._base.digits import rounded
from sharpbounds._model.measures.quantiles import ES, VaR
from sharpbounds._studies.batches.batch import BatchItem

from .analysis import Result
from .figures import Figures

# Odd parts are the figures and names to stress.
Sentence = tuple[str, ...]


def _said(words: str, *stressed: object) -> Sentence:
    parts = words.split("{}")
    return tuple(str(each) for pair in zip(parts, [*stressed, ""], strict=True) for each in pair)


def findings(result: Result, figures: Figures) -> list[Sentence]:
    """What the model says, what dependence alone can do, and what the facts leave of that."""
    measure, found, count = result.measure, [], len(result.ladder[-1].facts)
    if result.observed:
        own = figures.exact(result.observed.value)
        whose = "The model's own" if count or result.capital is not None else "The observed"
        found.append(_said(whose + " {} is {}.", measure, own))
    found.append(_range(result.ladder[0].bounds, figures, "If the dependence is unknown"))
    if count:
        facts = "the fact below is" if count == 1 else f"all {count} facts below are"
        found.append(_range(result.item, figures, f"If {facts} trusted"))
    together, worst = result.comonotonic, result.item.worst
    if not count and worst and together and 0 < 1.005 * sum(together) < worst.lower < inf:
        ratio = worst.lower / sum(together)
        excess = f"{floor(10 * ratio) / 10} times" if ratio >= 2 else f"{ratio - 1:.1%} more than"
        words = f"The worst case is about {excess} the value with all risks moving in step, "
        found.append(_said(words + "so that value is not a safe upper limit."))
    return found


def asides(result: Result, figures: Figures) -> list[str]:
    """What the measure is, and which cases are known less precisely than was asked."""
    measure, found = result.measure, []
    if isinstance(measure, VaR | ES) and measure.level >= 0.5:
        odds = f"1 in {Figures().exact(float(f'{1 / (1 - measure.level):.4g}'))} scenarios"
        words = (
            "the loss that is exceeded in at most {}"
            if isinstance(measure, VaR)
            else "the mean loss in the worst {}"
        )
        found.append(f"{measure} is {words.format(odds)}.")
    for bound in result.bounds:
        if not bound.converged:
            low, high = figures.ends(bound.lower, bound.upper)
            found.append(f"The {bound.case} case itself is only known to lie from {low} to {high}.")
    return found


def _range(item: BatchItem, figures: Figures, given: str) -> Sentence:
    best, worst, measure = item.best, item.worst, item.measure
    low, high = (
        figures.limit(each).replace("inf", "infinity") if each else "" for each in (best, worst)
    )
    if best and best.lower == inf:
        return _said("{} is {} whatever the dependence: a tail is too heavy.", measure, "infinite")
    if best and worst and low == high:
        return _said(given + ", {} is {} in every case.", measure, low)
    if best and worst and best.converged and worst.converged:
        return _said(given + ", {} can be as low as {} and as high as {}.", measure, low, high)
    if best and worst:
        return _said(given + ", {} is at least {} and at most {}.", measure, low, high)
    if best or worst:
        side, other = ("least", "high") if best else ("most", "low")
        words = f", {{}} is at {side} {{}}. How {other} it can be is not known; see the notes."
        return _said(given + words, measure, low or high)
    return _said(given + ", {} could not be bounded; see the notes.", measure)


def on_capital(result: Result) -> list[Sentence]:
    """Whether the capital is enough, and how wrong the model must be before it is not."""
    capital, worst, share = result.capital, result.item.worst, result.breaking_share
    if capital is None:
        return []
    amount, measure, found = Figures().exact(capital), result.measure, []
    if worst:
        scope = "dependence that meets the facts" if result.ladder[-1].facts else "dependence"
        if worst.upper <= capital:
            words = f"The capital of {{}} covers {{}} under every {scope}."
        elif worst.lower > capital:
            words = f"The capital of {{}} may not cover {{}}: under some {scope}, it falls short."
        else:
            words = f"Whether the capital of {{}} covers {{}} under every {scope} is not settled."
        found.append(_said(words, amount, measure))
    if share is None or share.lower == inf:
        return found
    if share.upper == 0:
        return [*found, _said("The model itself exceeds it, so its breaking share is {}.", "0%")]
    safe = _percent(share.lower, ROUND_FLOOR)
    words = "Facts aside, it" if result.ladder[-1].facts else "It"
    words += " is enough as long as no more than {} of the model's scenarios have the wrong "
    if not isfinite(share.upper):
        return [*found, _said(words + "dependence.", safe)]
    words += "dependence; with {} wrong in the worst way, it is gone. That is the breaking share."
    return [*found, _said(words, safe, _percent(share.upper, ROUND_CEILING))]


def _percent(share: float, rounding: str) -> str:
    place = min(floor(log10(100 * share)) - 1, -1) if share > 0 else 0
    return rounded(100 * share, place, rounding, True, True) + "%"
