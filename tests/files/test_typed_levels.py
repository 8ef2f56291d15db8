from fractions import Fraction

import pytest

from sharpbounds import InputError
from sharpbounds._files.levels import parse_level


@pytest.mark.parametrize(
    "text", ["0.995", "99.5%", "99,5 %", " 0,995 ", ".995", "9.95e-1", "９９.５％"]
)
def test_every_spelling_gives_the_same_level(text):
    assert parse_level(text) == 0.995


def test_a_percentage_is_the_nearest_float_to_its_exact_value():
    for n in range(10_001):
        assert parse_level(f"{n // 100}.{n % 100:02}%") == float(Fraction(n, 10_000))


def test_a_percentage_without_its_sign_is_refused_with_the_fix():
    with pytest.raises(InputError, match=r"99\.5% or 0\.995"):
        parse_level("99.5")


@pytest.mark.parametrize("text", ["", "%", "high", "nan", "inf", "-0.1", "101%", "995", "0.9.9"])
def test_other_text_is_refused(text):
    with pytest.raises(InputError):
        parse_level(text)
