"""Which method answers each fact that is not a reduction."""

from sharpbounds._methods.facts.question import FactMethod
from sharpbounds._model.facts.fact import Fact

METHODS: dict[type[Fact], FactMethod] = {}
