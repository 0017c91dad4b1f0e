"""Alhajeri: the six models, the effectiveness of repair under six laws, and the two limit theorems.

Writes six-standby-models.png to the current folder.
"""

from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd

import smp

# Time is measured in mean repair times, so v = 1.
LAWS = {
    "I": "discrete([0, 2], [0.5, 0.5])",
    "II": "exponential(mean=1)",
    "III": "uniform(0, 2)",
    "IV": "erlang(shape=3, mean=1)",
    "V": "triangular(low=0, mode=1, high=2)",
    "VI": "deterministic(1)",
}
MODELS = {spare: smp.load(f"{spare}-standby") for spare in ("loaded", "warm", "cold")}
table = pd.read_csv(Path(__file__).parent / "data" / "six-standby-models.csv", comment="#")
figure, (curves, gains, limit) = plt.subplots(1, 3, figsize=(14, 4.5), layout="constrained")


def mtsf(model):
    return smp.solve(model, measures="mtsf").mtsf


def effectiveness(n, law, v_over_a):
    model = MODELS["cold"].set(a=[1 / v_over_a] * n, repair=LAWS[law])
    return mtsf(model) / mtsf(model.set(repairable=0))


print("The MTSF of the six models, at their default values.\n\nspare   no repair  with repair")
for (spare, model), colour in zip(MODELS.items(), ("C0", "C1", "C2"), strict=True):
    print(f"{spare:6} {mtsf(model.set(repairable=0)):10.4f} {mtsf(model):12.4f}")
    for repairable, style, words in ((1, "-", "with repair"), (0, "--", "no repair")):
        curve = smp.curve(model.set(repairable=repairable), to=150, points=51)
        curves.plot(curve.t, curve.reliability, style, color=colour, label=f"{spare}, {words}")
curves.set(title="The six models", xlabel="t", ylabel="R(t)")

table["ours"] = [effectiveness(row.n, row.law, row.v_over_a) for row in table.itertuples()]
table["cell"] = [
    f"{row.printed:.2f} {row.ours:.4f}{'*' if abs(row.printed - row.ours) > 0.00501 else ' '}"
    for row in table.itertuples()
]
print("\nThe effectiveness of repair for n main units and a cold spare: printed, then ours. * marks a misprint.\n")
print(table.pivot(index=["n", "law"], columns="v_over_a", values="cell").rename_axis(columns="v/a").to_string())
for law, rows in table[table.n == 1].groupby("law"):
    gains.plot(rows.v_over_a, rows.ours, "o-", markersize=3, label=f"{law}: {LAWS[law].partition('(')[0]}")
gains.set(title="Effectiveness of repair, n = 1", xlabel="v/a", ylabel="MTSF with repair over MTSF without")

print("\nAs repair gets fast, the life becomes exponential and only the mean repair time matters.\n")
print("  v/a  greatest |R(t) - exp(-t/MTSF)|  greatest over least MTSF of the six laws")
x = np.linspace(0, 3, 61)
for v_over_a in (1, 10, 100):
    model = MODELS["warm"].set(a=[1 / v_over_a], b=0.5 / v_over_a, repair=LAWS["IV"])
    reliability = smp.curve(model, at=x * mtsf(model)).reliability
    lives = [mtsf(model.set(repair=law)) for law in LAWS.values()]
    print(f"{v_over_a:5} {np.abs(reliability - np.exp(-x)).max():31.1e} {max(lives) / min(lives):41.4f}")
    limit.plot(x, reliability, label=f"v/a = {v_over_a}")
limit.plot(x, np.exp(-x), "k:", label="exp(-t/MTSF)")
limit.set(title="The exponential limit, warm spare", xlabel="t/MTSF", ylabel="R(t)")

for panel in (curves, gains, limit):
    panel.legend()
figure.savefig("six-standby-models.png")
print("\nWrote six-standby-models.png")
