"""Every row of the papers' three tables: the right figure from the solver, and how the printed one came about."""

from pathlib import Path

import pandas as pd
import pytest
from pytest import approx

import smp

HERE = Path(__file__).parent
LAWS = {
    "I": "discrete([0, 2], [0.5, 0.5])",
    "II": "exponential(mean=1)",
    "III": "uniform(0, 2)",
    "IV": "erlang(shape=3, mean=1)",
    "V": "triangular(low=0, mode=1, high=2)",
    "VI": "deterministic(1)",
}
DEGRADING, COLD, DUPLEX = map(smp.load, ("degrading-repair", "cold-standby", "duplex"))


def rows(name, count):
    folders = HERE.parents[1] / "examples" / "data", HERE / "recomputed"
    printed, recomputed = (pd.read_csv(folder / f"{name}.csv", comment="#") for folder in folders)
    table = printed.merge(recomputed, validate="one_to_one")
    assert len(table) == count
    return table.to_dict("records")


def mtsf(model):
    return smp.solve(model, measures="mtsf").mtsf


@pytest.mark.parametrize("row", rows("degrading-repair", 28))
def test_degrading_repair(row):
    assert mtsf(DEGRADING.set(k=row["k"])) == approx(row["mtsf_of_the_model"], abs=5.1e-9)
    h = (40 / 0.95 + 10 / 50.95) / 50
    total = product = 1
    for m in range(1, 2 * row["k"] + 1):
        product *= h / (1 + 0.95 / (40 * ((m + 1) // 2)))
        total += product
    equation_29 = 1 / 0.95 + h * total
    assert equation_29 == approx(row["equation_29"], abs=5.1e-9)
    assert equation_29 == approx(6.2068 if row["k"] == 24 else row["printed"], abs=1e-4)


@pytest.mark.parametrize("row", rows("six-standby-models", 96))
def test_effectiveness_of_repair(row):
    model = COLD.set(a=[1 / row["v_over_a"]] * row["n"], repair=LAWS[row["law"]])
    effectiveness = mtsf(model) / mtsf(model.set(repairable=0))
    assert effectiveness == approx(row["effectiveness"], abs=5.1e-7)
    misprints = {(1, "V", 10): 5.80, (3, "V", 1): 1.06, (4, "IV", 10): 2.10}
    right = misprints.get((row["n"], row["law"], row["v_over_a"]), row["printed"])
    assert effectiveness == approx(right, abs=0.005 + 1e-12)


@pytest.mark.parametrize("row", rows("duplex-bounds", 22))
def test_bounds_for_the_warm_pair(row):
    scale, shape = row["theta"] / row["lambda"], row["gamma_shape"]

    def ends(spare):
        model = DUPLEX.set({"lambda": row["lambda"], "K": spare})
        found = smp.bounds(model, mean=shape * scale, sd=shape**0.5 * scale).mtsf
        return found.lower, found.upper

    assert ends(row["K"]) == approx((row["lower"], row["upper"]), abs=5.1e-7)
    as_in_the_paper = ends(-row["K"])
    assert as_in_the_paper == approx((row["lower_with_1_minus_K"], row["upper_with_1_minus_K"]), abs=5.1e-7)
    misprints = {3.6847: 3.6676, 1.5002: 1.5025, 28.6867: 18.6867}
    printed = [misprints.get(row[side], row[side]) for side in ("printed_lower", "printed_upper")]
    assert as_in_the_paper == approx(printed, abs=6e-4)
