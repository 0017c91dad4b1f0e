"""The warm pair: its mean life, variance and gain, the three tables of bounds, and the exponential limit of R(t).

Writes duplex-bounds.png to the current folder.
"""

import math
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd

import smp

duplex = smp.load("duplex")
table = pd.read_csv(Path(__file__).parent / "data" / "duplex-bounds.csv", comment="#")
figure, (narrowing, limit) = plt.subplots(1, 2, figsize=(11, 4.5), layout="constrained")

print("Cold, warm and hot standby, with λ = 0.1 and a repair time of 2.\n\n   K  mean life   variance    gain")
for spare in (0, 0.25, 1):
    life = smp.solve(duplex.set(K=spare))
    unrepaired = smp.solve(duplex.set(K=spare, repair="exponential(rate=0)"))
    print(f"{spare:4} {life.mtsf:10.4f} {life.mtsf_sd**2:10.3f} {life.mtsf / unrepaired.mtsf:7.4f}")

print("\nBounds from a mean and a variance. The paper's tables put 1 - K for 1 + K; * marks a further misprint.\n")
print(f"{'λ':>2}{'K':>6}{'shape':>6}{'θ':>6}{'printed':>20}{'with 1 - K':>21}{'right':>20}")
for rate, spare, shape, theta, *printed in table.itertuples(index=False):
    mean, sd = shape * theta / rate, math.sqrt(shape) * theta / rate
    slipped, right = (smp.bounds(duplex.set({"lambda": rate}, K=K), mean=mean, sd=sd).mtsf for K in (-spare, spare))
    mark = "*" if np.abs(np.subtract(printed, (slipped.lower, slipped.upper))).max() > 1e-3 else " "
    print(
        f"{rate:2}{spare:6}{shape:6}{theta:6}{printed[0]:11.4f}{printed[1]:9.4f}{mark}"
        f"{slipped.lower:11.4f}{slipped.upper:9.4f}{right.lower:11.4f}{right.upper:9.4f}"
    )

print("\nMore moments of an exponential repair of mean 3, whose true MTSF is 44.6667.\n")
print(f"moments{'sharp bounds':>24}{'partial sums':>24}")
counts = range(2, 9)
found = [smp.bounds(duplex, moments=[math.factorial(n) * 3**n for n in range(1, count + 1)]) for count in counts]
for count, each in zip(counts, found, strict=True):
    print(f"{count:7}", *(f"{pair.lower:11.6f} {pair.upper:11.6f}" for pair in (each.mtsf, each.partial_sums)))
narrowing.semilogy(counts, [b.partial_sums.upper - b.partial_sums.lower for b in found], "s--", label="partial sums")
narrowing.semilogy(counts, [b.mtsf.upper - b.mtsf.lower for b in found], "o-", label="sharp bounds")
narrowing.set(title="Bounds on the MTSF", xlabel="Moments known", ylabel="Upper less lower bound")

print("\nA short mission, and the failure rates that fit an observed mean life.\n")
print(smp.bounds(duplex, mean=2, sd=1, at=[1, 5], observed=400))

print("\nHow close R(t) is to its limit.\n\n     a  greatest |R(t) - exp(-t/T)|")
x = np.geomspace(1e-4, 4, 60)
for a in (0.3, 0.1, 0.03, 0.01):
    # An exponential repair of rate μ is beaten by a failure with the chance a = λ/(λ + μ).
    model = duplex.set(repair=f"exponential(rate=lambda*(1/{a} - 1))")
    gap = smp.curve(model, at=x * smp.solve(model).mtsf).reliability - np.exp(-x)
    print(f"{a:6} {np.abs(gap).max():28.1e}")
    limit.semilogx(x, gap, label=f"a = {a}")
limit.set(title="The exponential limit", xlabel="t/T", ylabel="R(t) - exp(-t/T)")

narrowing.legend()
limit.legend()
figure.savefig("duplex-bounds.png")
print("\nWrote duplex-bounds.png")
