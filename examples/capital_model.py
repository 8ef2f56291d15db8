"""How much of a made-up capital model's VaR rests on each thing that its validator trusts."""

from pathlib import Path

import sharpbounds as sb

model = sb.read_risks(Path(__file__).with_name("capital-model.csv"), labels="economy")
measure, capital = sb.VaR(0.995), 2200
facts = [
    sb.given.Together(["motor", "property", "liability"]),
    sb.given.Factor(model.labels["economy"], name="economy"),
    sb.given.Trusted(below=0.998),
]
for given in [[], *([fact] for fact in facts), facts]:
    result = sb.bounds(model, measure, given=given, rtol=1e-3)
    label = "; ".join(map(str, given)) or "nothing"
    print(f"{result.best.lower:6,.0f} to {result.worst.upper:6,.0f}  trusting {label}")

share = sb.breaking_share(model, measure, capital)
print(f"A capital of {capital:,} holds until {share.lower:.1%} of the model is wrong.")
