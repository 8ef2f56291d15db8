"""The risks that facts speak of, and their joint rows where they have any."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from difflib import get_close_matches
from functools import cached_property
from numbers import Integral
from typing import Any

import numpy as np

from sharpbounds._base.arrays import Floats
from sharpbounds._base.errors import InputError
from sharpbounds._model.aggregates import weighted
from sharpbounds._model.marginals.convert import Risks
from sharpbounds._model.marginals.discrete import Sample
from sharpbounds._model.marginals.inputs import Empirical
from sharpbounds._model.shuffle import Shuffle


@dataclass(frozen=True, eq=False)
class Model:
    """Laws, rows and plans here are of the risks as given, before any weight."""

    risks: Risks
    weights: Floats
    tables: Sequence[Sequence[str]] | None = None  # the risks that share rows, where a file says

    @property
    def names(self) -> tuple[str, ...]:
        return self.risks.names

    def places(self, names: Iterable[Any], asker: str) -> list[int]:
        """Where these risks stand. A whole number that is no risk's name counts from zero."""
        by_name, found = {name: place for place, name in enumerate(self.names)}, []
        for name in names:
            if str(name) in by_name:
                found.append(by_name[str(name)])
            elif isinstance(name, Integral) and 0 <= int(name) < len(self.names):
                found.append(int(name))
            else:
                close = get_close_matches(str(name), self.names[:1000], 1)
                known = ", ".join(map(repr, self.names[:8])) + ", …" * (len(self.names) > 8)
                hint = f"did you mean {close[0]!r}?" if close else f"the risks are {known}"
                raise InputError(f"{asker} names {name!r}, which is not a risk; {hint}")
        return found

    @cached_property
    def samples(self) -> list[Floats | None]:
        """Each risk's equally likely values in the order given; None for any other law."""
        givens = self.risks.given or self.risks.laws
        return [
            np.asarray(given.values if isinstance(given, Empirical) else given, float)
            if isinstance(law, Sample) and given is not law
            else None
            for law, given in zip(self.risks.laws, givens, strict=True)
        ]

    def columns(self, asker: str, places: Sequence[int] | None = None) -> list[Floats]:
        """The joint rows of some risks or of all, one array a risk, or the reason for none."""
        places = range(len(self.names)) if places is None else places
        found: list[Floats] = []
        for place in places:
            sample, name = self.samples[place], self.names[place]
            if sample is None:
                raise InputError(
                    f"{asker} needs joint rows, and risk {name!r} is not a whole sample of equally "
                    "likely values; give a DataFrame, a 2-D array or equally long samples"
                )
            if found and sample.size != found[0].size:
                raise InputError(
                    f"{asker} needs joint rows, but risk {self.names[places[0]]!r} has "
                    f"{found[0].size:,} values and {name!r} has {sample.size:,}"
                )
            found.append(sample)
        if not self._share_rows(places):
            raise InputError(
                f"{asker} needs joint rows, and these risks are not the columns of one table"
            )
        return found

    def _share_rows(self, places: Sequence[int]) -> bool:
        names = {self.names[place] for place in places}
        return self.tables is None or len(names) < 2 or any(map(names.issubset, self.tables))

    @cached_property
    def has_rows(self) -> bool:
        sizes = {0 if sample is None else sample.size for sample in self.samples}
        return len(sizes) == 1 and 0 not in sizes and self._share_rows(range(len(self.names)))

    @cached_property
    def totals(self) -> Floats:
        """The weighted total of each row."""
        return self.total_of(range(len(self.names)))

    def total_of(self, places: Sequence[int]) -> Floats:
        """The weighted total of some risks, in each row."""
        columns = self.columns("the model's own value", places)
        totals = np.zeros(columns[0].size)
        for weight, column in zip(self.weights[list(places)], columns, strict=True):
            totals += weight * column
        return totals

    @cached_property
    def reach(self) -> tuple[float, float]:
        """The least and the greatest weighted sum."""
        return weighted(self.risks, self.weights).reach

    @cached_property
    def plan(self) -> Shuffle:
        """The dependence of the rows themselves."""
        return Shuffle.of_orders(np.argsort(self.columns("the model's own dependence"), axis=1))
