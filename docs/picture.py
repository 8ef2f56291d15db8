"""Draws the README's picture. Run it from the root of the project."""

from matplotlib import pyplot

import sharpbounds as sb

model = sb.read_risks("examples/capital-model.csv", labels="economy")
facts = [
    sb.given.Together(["motor", "property", "liability"]),
    sb.given.Factor(model.labels["economy"], name="economy"),
    sb.given.Trusted(below=0.998),
]
figure, ax = pyplot.subplots(figsize=(9, 3.2), layout="constrained")
sb.plots.ladder(model, sb.VaR(0.995), facts, ax, capital=2200)
figure.savefig("docs/picture.png", dpi=110)
