"""Prints the papers' tables beside our brackets, and marks with * where they differ.

A printed figure counts as anything that rounds to it.
"""

from decimal import Decimal

from scipy import stats

import sharpbounds as sb


def compare(label, printed, risks, measure, case, **options):
    """`printed` is one figure or a range, as in "0.25" or "0.111084..0.111145"."""
    bound = getattr(sb, f"{case}_case")(risks, measure, **options)
    ends = [Decimal(end) for end in printed.split("..")]
    slack = [Decimal(5).scaleb(end.as_tuple().exponent - 1) for end in ends]
    agrees = ends[0] - slack[0] <= bound.upper and bound.lower <= ends[-1] + slack[-1]
    ours = f"[{bound.lower:.7g}, {bound.upper:.7g}]"
    print(f"{' ' if agrees else '*'} {case:5} {label:28} {printed:24} {ours}")


def column(keys, figures):
    return zip(keys, figures.split(), strict=True)


def tail_probabilities():
    paretos = [stats.lomax(2)] * 3
    different = [stats.lomax(shape) for shape in (1.5, 1.8, 2.0, 2.2, 2.5)]
    tables = {
        "Table 1, the sum of three Pareto(2)": (
            "sum",
            paretos,
            (0.5, 1, 1.5, 2, 2.5),
            (10, 15, 20, 25, 30),
        ),
        "Table 2, their maximum": ("max", paretos, range(1, 6), range(1, 6)),
        "Table 3, a product of five": (
            "product",
            different,
            (0.001, 0.002, 0.003, 0.004, 0.005),
            range(100, 501, 100),
        ),
    }
    figures = iter(
        (
            "0.5101929..0.51025391 0.2500000..0.25006104 0.1599731..0.16003418 "
            "0.1110840..0.11114502 0.0816040..0.08166504",
            "0.1419678..0.1420288 0.0740356..0.0740967 0.0453491..0.0454102 "
            "0.0305786..0.0306397 0.0220337..0.0220947",
            "0.25000000 0.11035156..0.11132812 0.06250000 0.03906250..0.04003906 "
            "0.02734375..0.02832031",
            "0.75000000 0.33300781..0.33398438 0.18750000 0.11914062..0.12011719 "
            "0.08300781..0.08398438",
            "0.16113281..0.16210938 0.09852281..0.09863281 0.06347656..0.06445312 "
            "0.04101562..0.04199219 0.02441406..0.02539062",
            "0.2158203..0.2167969 0.1787109..0.1796875 0.1591797..0.1601562 "
            "0.1464844..0.1474609 0.1376953..0.1386719",
        )
    )
    for title, (aggregate, risks, *thresholds) in tables.items():
        print(f"\nPuccetti and Rüschendorf (2012), {title}")
        for case, own in zip(("best", "worst"), thresholds, strict=True):
            for threshold, printed in column(own, next(figures)):
                measure = sb.TailProbability(threshold, inclusive=case == "worst")
                compare(str(measure), printed, risks, measure, case, aggregate=aggregate, rtol=1e-3)


def products():
    print("\nPuccetti and Rüschendorf (2015), Table 1, the mean product of uniform risks")
    counts = (3, 4, 5, 10, 20, 50, 100)
    for case, figures in {
        "best": "5.4800e-2..5.4807e-2 1.9096e-2..1.9100e-2 6.8594e-3..6.8615e-3 "
        "4.5385e-5..4.5435e-5 2.0553e-9..2.0639e-9 1.8865e-22..1.9352e-22 3.3851e-44..3.745e-44",
        "worst": "0.2500 0.2000 0.1667 0.0909 0.0476 0.0196 0.0099",
    }.items():
        for count, printed in column(counts, figures):
            risks = [stats.uniform()] * count
            compare(f"d = {count}", printed, risks, sb.Mean(), case, aggregate="product")
    print("\nPuccetti and Rüschendorf (2015), Table 2, the same for shifted ones")
    for case, figures in {
        "best": "1.5470e-1..1.5473e-1 5.0315e-2..5.0333e-2 1.6794e-3 5.7255e-6..5.7362e-6",
        "worst": "4.2191..4.2194 107.64..107.66 4.8464e6..4.8482e6 6.0091e14..6.0133e14",
    }.items():
        for count, printed in column(counts[3:], figures):
            risks = [stats.uniform(place / count) for place in range(count)]
            compare(f"d = {count}", printed, risks, sb.Mean(), case, aggregate="product")


def stop_losses():
    for title, risks, best, worst in (
        (
            "Table 3, three exponential risks",
            [stats.expon()] * 3,
            "3.0000 2.0000 1.0000 0.16956 0.057159 0.020492",
            "3.0000 2.1496 1.5403 1.1036 0.79079 0.56663",
        ),
        (
            "Table 4, three Pareto risks; it prints estimates from below",
            [stats.lomax(shape) for shape in (2, 3, 4)],
            "1.828134 0.8281339 0.4027471 0.2829846 0.2181444 0.1772537",
            "1.828134 1.149902 0.8114906 0.6144147 0.4877124 0.4004565",
        ),
    ):
        print(f"\nPuccetti and Rüschendorf (2015), {title}")
        for case, figures in (("best", best), ("worst", worst)):
            for retention, printed in column(range(6), figures):
                compare(str(sb.StopLoss(retention)), printed, risks, sb.StopLoss(retention), case)


def pooling():
    print("\nThe thesis on asset pooling, Table 1; its variances are too small")
    for name, risk, count, figures in (
        ("Pareto(1, 3)", stats.pareto(3), 4, "1.2904 0.2317 9.4748 16.2100"),
        ("Pareto(1, 4)", stats.pareto(4), 4, "0.2562 0.1112 6.9999 11.2968"),
        ("Gamma(2, 0.5)", stats.gamma(2, scale=2), 3, "0.3002 0.1865 15.1148 35.5736"),
        ("Gamma(3, 1)", stats.gamma(3), 3, "0.0235 0.0510 10.0058 22.7693"),
        ("lognormal", stats.lognorm(1), 3, "2.5071 0.6227 13.0483 25.6970"),
        ("lognormal", stats.lognorm(1), 10, "1.6668 0.1614 20.3623 85.6566"),
    ):
        questions = (
            ("variance", sb.Variance(), "best"),
            ("call", sb.StopLoss(count * risk.mean()), "best"),
            ("TVaR", sb.ES(0.95), "best"),
            ("TVaR", sb.ES(0.95), "worst"),
        )
        for (label, measure, case), printed in column(questions, figures):
            compare(f"{label}, {count} {name}", printed, [risk] * count, measure, case)


def weighted_portfolio():
    print("\nPreischl (2018), Table 1, with the strike 0.3 and no law truncated")
    uniform, exponential = stats.uniform, lambda rate: stats.expon(scale=1 / rate)
    portfolios = (
        [uniform(0, 0.4), uniform(0.1, 0.4), uniform(0, 1)],
        [exponential(1), exponential(2), exponential(4)],
        [uniform(0, 0.4), exponential(3), uniform(0, 1)],
        [exponential(1), stats.lomax(2), stats.norm(0, 0.5)],
    )
    figures = "0.0099..0.0100 0.3749..0.3750 0.0166..0.0167 0.3990..0.4054"
    for number, (risks, printed) in enumerate(column(portfolios, figures), 1):
        compare(f"row {number}", printed, risks, sb.StopLoss(0.3), "best", weights=(0.5, 0.2, 0.3))


if __name__ == "__main__":
    print(f"  {'case':5} {'':28} {'printed':24} bracket")
    for table in (tail_probabilities, products, stop_losses, pooling, weighted_portfolio):
        table()
