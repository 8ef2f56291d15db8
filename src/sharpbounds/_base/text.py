"""Users' text stays text, wherever it is shown."""

import unicodedata

# Controls, and the marks that reorder or break a line.
_HIDDEN = {"Cc", "Cs", "Zl", "Zp"}
_REORDERING = set("\u202a\u202b\u202c\u202d\u202e\u2066\u2067\u2068\u2069\ufffe\uffff")


def plain(text: object, longest: int | None = None) -> str:
    """One line that a terminal, a plot or a page will not act on."""
    line = "".join(
        " " if unicodedata.category(letter) in _HIDDEN or letter in _REORDERING else letter
        for letter in str(text)
    )
    return line if longest is None or len(line) <= longest else line[: longest - 1] + "…"


def cell(text: str) -> str:
    """A spreadsheet reads a leading sign as a formula, unless an apostrophe comes first."""
    line = plain(text)
    return f"'{line}" if line.lstrip().startswith(("=", "+", "-", "@")) else line
