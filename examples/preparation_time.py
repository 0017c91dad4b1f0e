"""Gupta and Bhardwaj: the embedded chain, the measures, and MTSF and profit against α1 with the break-even points.

Writes preparation-time.png to the current folder.
"""

from pathlib import Path

import matplotlib.pyplot as plt
import pandas as pd

import smp

CASES = {"I": smp.load("preparation-time"), "II": smp.load("preparation-time-exponential")}
printed = pd.read_csv(Path(__file__).parent / "data" / "preparation-time.csv", comment="#")

print(smp.chain(CASES["I"]), smp.solve(CASES["I"]), smp.curve(CASES["I"], at=[1, 10, 100]), sep="\n\n")

figure, panels = plt.subplots(2, 2, figsize=(11, 8), layout="constrained")
for (case, table), (left, right) in zip(printed.groupby("case"), panels, strict=True):
    for (index, row), colour in zip(table.iterrows(), ["C0", "C1", "C2"] * 2, strict=True):
        model = CASES[case].set(alpha2=row.alpha2, eta=row.eta)
        even = smp.root(model, {"alpha1": (0.001, 1)}, measure="profit").at["alpha1"]
        printed.loc[index, "ours"] = even
        line = smp.sweep(model, {"alpha1": "0.005:0.3:20:log"}, measures=["mtsf", "profit"]).to_frame()
        style = {"color": colour, "linestyle": "--" if row.eta == table.eta.min() else "-"}
        left.loglog(line.alpha1, line.mtsf, label=f"α2 = {row.alpha2}, η = {row.eta}", **style)
        right.semilogx(line.alpha1, line.profit, **style)
        right.plot(even, 0, "o", color=colour)
    left.set(title=f"Case {case}: MTSF", xlabel="α1", ylabel="MTSF")
    left.legend()
    right.set(title=f"Case {case}: profit, and where it is zero", xlabel="α1", ylabel="Profit per unit time")
    right.axhline(0, color="grey", linewidth=0.8)
figure.savefig("preparation-time.png")

print("\nThe α1 at which profit is zero. The paper gives no μ1 and μ2, so its figures cannot be reproduced;")
print("ours are for μ1 = {mu1} and μ2 = {mu2}.\n".format_map(CASES["I"].parameters))
print(printed.round(4).to_string(index=False))
print("\nWrote preparation-time.png")
