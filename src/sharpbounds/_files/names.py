"""Names as people type them: tidied, compared without case, and suggested when misspelt."""

import difflib
import re
import unicodedata
from collections.abc import Iterable, Sequence

from sharpbounds._base.errors import InputError

_CONTROLS = re.compile(r"\x1b\[[0-9;]*m|[\x00-\x08\x0e-\x1f\x7f-\x9f\u200b\u200e\u200f\ufeff]")
_ACRONYM = re.compile(r"X?[TC]?VaR|PnL|[Pp]&[Ll]|CoV|LoB")


def tidy(name: str) -> str:
    """The name on one line, without control characters or stray spaces."""
    return " ".join(unicodedata.normalize("NFC", _CONTROLS.sub("", name)).split())


def fold(name: str) -> str:
    """A key under which spellings that differ only in case or width are equal."""
    return unicodedata.normalize("NFKC", tidy(name)).casefold()


def words(name: str) -> str:
    """A heading as lower-case words, without its unit: "EventID (no.)" gives "event id"."""
    bare = re.sub(r"(?<=\S)\s*[(\[].*", "", name)
    return all_words(bare)


def all_words(name: str) -> str:
    kept = _ACRONYM.sub(lambda match: f" {match[0].lower().replace('&', 'n')} ", name)
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", kept)
    return " ".join(re.findall(r"[^\W_]+|#", fold(spaced)))


def listing(names: Iterable[str], most: int = 12) -> str:
    shown = [repr(name) for name in names]
    rest = f" and {len(shown) - most:,} more" if len(shown) > most else ""
    return ", ".join(shown[:most]) + rest


def suggestion(name: str, choices: Iterable[str]) -> str:
    """A question to append to a message, or nothing where no choice is close."""
    folded = {fold(choice): choice for choice in choices}
    close = difflib.get_close_matches(fold(name), folded, n=1)
    return f" Did you mean {folded[close[0]]!r}?" if close else ""


def distinct(names: Iterable[str]) -> list[str]:
    """The names, with "(2)", "(3)" and so on added to repeats."""
    taken: dict[str, int] = {}
    for name in names:
        unique = name
        while unique in taken:
            taken[name] += 1
            unique = f"{name} ({taken[name]})"
        taken[unique] = 1
    return list(taken)


def locate(wanted: Sequence[str | int], names: Sequence[str], place: str, noun: str) -> list[int]:
    """The index of each wanted item, given by name in any case or by position from 1."""
    exact = {name: index for index, name in enumerate(names)}
    folded: dict[str, list[int]] = {}
    for index, name in enumerate(names):
        folded.setdefault(fold(name), []).append(index)

    def find(item: str | int) -> list[int]:
        text = str(item).strip()
        if isinstance(item, str):
            if text in exact:
                return [exact[text]]
            if len(matches := folded.get(fold(text), [])) == 1:
                return matches
            if "," in text:
                return [index for part in text.split(",") if part.strip() for index in find(part)]
        if re.fullmatch(r"[0-9]{1,9}", text) and 1 <= int(text) <= len(names):
            return [int(text) - 1]
        raise InputError(
            f"{place} has no {noun} {item!r}.{suggestion(text, names)} It has {listing(names)}."
        )

    return [index for item in wanted for index in find(item)]
