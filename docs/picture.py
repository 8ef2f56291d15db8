"""Draws the README's picture. Run it from the root of the project."""

from matplotlib import pyplot

import sharpbounds as sb

portfolio = sb.read_risks("examples/operational-risk.toml")
figure, (left, right) = pyplot.subplots(1, 2, figsize=(12, 3.8), layout="constrained")
sb.plots.across_levels(portfolio, sb.VaR, [0.9, 0.95, 0.99, 0.995, 0.999], left)
sb.plots.dependence(sb.worst_case(portfolio, sb.VaR(0.99), rtol=1e-3), right)
left.set_title("VaR of eight operational risks", loc="left")
right.set_title("The dependence behind the worst VaR 99%", loc="left")
figure.savefig("docs/picture.png", dpi=100)
