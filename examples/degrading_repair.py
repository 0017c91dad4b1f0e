"""Bhat and Simon: table 1, the k at which the MTSF stops growing, and what replacing the facility brings.

Writes degrading-repair.png to the current folder.
"""

from pathlib import Path

import matplotlib.pyplot as plt
import pandas as pd

import smp

model = smp.load("degrading-repair")
printed = pd.read_csv(Path(__file__).parent / "data" / "degrading-repair.csv", comment="#")


def equation_29(k, rate=0.95, alpha=10, beta=40):
    """The paper's formula. It has h where the probability is rate*h, so it is right only at rate = 1."""
    h = (beta / rate + alpha / (rate + alpha + beta)) / (alpha + beta)
    total = product = 1
    for repair in range(2 * k):
        product *= h / (1 + rate / (40 * (repair // 2 + 1)))
        total += product
    return 1 / rate + h * total


table = smp.sweep(model, {"k": "1..38"}, measures="mtsf").to_frame()[["k", "mtsf"]].astype({"k": int})
table.insert(1, "equation_29", table.k.map(equation_29))
print("Table 1: the MTSF as printed, from the paper's equation 29, and from the model.\n")
print(printed.merge(table).to_string(index=False, float_format="{:.4f}".format), end="\n\n")
for column, name in (("equation_29", "Equation 29"), ("mtsf", "The model's MTSF")):
    rounded = table[column].round(4)
    print(f"{name} stops growing, to four decimals, at k = {table.k[rounded.idxmax()]}: {rounded.max():.4f}")

replaced = smp.solve(model.set(k=3, replace=1))
print(f"With a new facility after 6 repairs: MTSF {replaced.mtsf:.4f}, availability {replaced.availability:.6f}")
best = smp.optimize("slowing-repair", {"k": range(1, 15)}, maximize="profit")
print(f"If repairs slow down and a facility has a price, the best k is {best.at['k']}: profit {best.value:.2f}")

figure, ((growth, profit), curves) = plt.subplots(2, 2, figsize=(11, 8), layout="constrained")
growth.plot(table.k, table.mtsf, label="the model")
growth.plot(table.k, table.equation_29, "--", label="equation 29")
growth.plot(printed.k, printed.printed, "k.", label="as printed")
growth.set(title="MTSF against k", xlabel="k", ylabel="MTSF")
growth.legend()
profit.set_title("Slowing repairs, and a price for each facility")
smp.plot(smp.sweep("slowing-repair", {"k": "2..14"}, measures="profit"), profit)
for replace, panel in enumerate(curves):
    panel.set_title("k = 3, the facility is " + ("replaced" if replace else "lost"))
    smp.plot(smp.curve(model.set(k=3, replace=replace), to=15), panel)
figure.savefig("degrading-repair.png")
print("\nWrote degrading-repair.png")
