import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from matplotlib.figure import Figure
from scipy import stats

import sharpbounds as sb
from sharpbounds._base.digits import outwards, supported

NAMES = {r"$\bad{$": stats.expon(), "<b>&": stats.lomax(3), "two\nlines": stats.uniform()}


def axis():
    return Figure().subplots()


def test_the_lines_across_levels_are_the_bounds_with_the_others_between():
    rows = np.random.default_rng(0).lognormal(size=(400, 3))
    ax = sb.plots.across_levels(rows, sb.VaR, [0.9, 0.95], axis(), observations=rows)
    lines = {line.get_label(): line.get_ydata() for line in ax.lines}
    assert lines["worst"][0] == pytest.approx(sb.worst_case(rows, sb.VaR(0.9)).value, rel=1e-2)
    assert lines["observed"][0] == np.sort(rows.sum(axis=1))[359]
    assert lines["comonotonic"][0] == pytest.approx(np.sort(rows, axis=0)[359].sum())
    assert all(
        ((lines["best"] <= line) & (line <= lines["worst"])).all() for line in lines.values()
    )


def test_names_are_drawn_as_text():
    worst = sb.worst_case(NAMES, sb.VaR(0.9), rtol=1e-2)
    for ax in (sb.plots.shares(worst, axis()), worst.coupling.plot(axis())):
        ax.figure.draw_without_rendering()
        assert {label.get_text() for label in ax.get_yticklabels()} == {
            r"$\bad{$",
            "<b>&",
            "two lines",
        }
    ax = sb.plots.dependence(worst, axis(), pair=[1, "<b>&"])
    ax.figure.draw_without_rendering()
    assert ax.collections[0].get_offsets().min() >= 0.9


def test_frames_and_notebook_tables_keep_missing_cases_and_escape_text():
    tails = {"<i>": sb.Empirical([1, 2], tail=0.1), "b": sb.Empirical([3, 5], tail=0.1)}
    result = sb.bounds(tails, sb.ES(0.95))
    frame = result.to_frame()
    assert frame["case"].tolist() == ["best", "worst"] and frame["level"].tolist() == [0.95] * 2
    assert np.isnan(frame["value"][0]) and frame["value"][1] == pytest.approx(7)
    assert "top 10%" in frame["note"][0] and len(result.worst.to_frame()) == 1
    assert "&lt;i&gt;" in result._repr_html_() and "<i>" not in result._repr_html_()


@given(st.floats(-1e12, 1e12), st.floats(-14, 2), st.booleans())
def test_a_printed_bracket_holds_and_its_value_has_no_idle_digits(lower, exponent, table):
    upper = lower + 10**exponent * (abs(lower) or 1)
    low, high = (float(text.replace(",", "")) for text in outwards(lower, upper, table=table))
    assert low <= lower and upper <= high
    text = supported((lower + upper) / 2, lower, upper, table).replace(",", "")
    assert len(text.split("e")[0].replace(".", "").strip("-0")) <= max(3 - exponent, 2)


def test_a_picture_can_keep_to_the_scenarios_with_the_worst_totals():
    coupling = sb.couplings.independent([stats.uniform()] * 2)
    points = coupling.plot(axis(), _worst=0.02).collections[0].get_offsets()
    # Two independent uniform risks exceed 1.8 with a chance of 2%.
    assert len(points) == 3000 and points.sum(axis=1).min() == pytest.approx(1.8, abs=0.01)
