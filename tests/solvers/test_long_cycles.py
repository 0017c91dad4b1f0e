"""One general clock that runs across many states, between which the process moves both ways."""

import mpmath as mp
import pytest

import smp
from tests.systems import close

LAWS = {
    "lognormal(mu=0, sigma=1)": lambda t: mp.ncdf(-mp.log(t)),
    "weibull(shape=0.7, scale=2)": lambda t: mp.exp(-((t / 2) ** 0.7)),
    "lomax(3.5, 2)": lambda t: (1 + t / 2) ** -3.5,
    "mixture([1 - 1e-15, 1e-15], [deterministic(1), deterministic(512)])": lambda t: 1 if t < 1 else 1e-15 * (t < 512),
}


@pytest.mark.parametrize("law", LAWS)
@pytest.mark.parametrize(("units", "fails", "mends"), [(30, 0.1, 0.2), (40, 0.001, 0.002), (450, 0.001, 0.01)])
def test_independent_units_that_an_overhaul_renews(law, units, fails, mends):
    rules = {
        "fail": {"when": f"n < {units}", "rate": f"({units} - n)*{fails}", "then": {"n": "n + 1"}},
        "mend": {"when": "n > 0", "rate": f"n*{mends}", "then": {"n": "n - 1"}},
        "overhaul": {"clock": "visit", "then": {"n": 0}},
    }
    model = smp.build(clocks={"visit": law}, variables={"n": {"max": units}}, rules=rules, down="n == 25")

    def chance(t):
        failed = -mp.expm1(-(fails + mends) * t) * fails / (fails + mends)
        return mp.binomial(units, 25) * failed**25 * (1 - failed) ** (units - 25)

    with mp.workdps(30):
        cuts, alive = [0, *(2.0**k for k in range(-6, 20)), mp.inf], LAWS[law]
        # mpmath's tolerance is absolute, so a first pass finds the scale.
        scale = mp.quad(lambda t: chance(t) * alive(t), cuts)
        expected = scale * mp.quad(lambda t: chance(t) * alive(t) / scale, cuts) / mp.quad(alive, cuts)
    solution = smp.solve(model, measures="unavailability")
    assert solution.error < 1e-9
    assert solution.unavailability == close(float(expected), solution.error)


def test_a_leak_below_rounding_still_cuts_a_heavy_tail():
    """The clock changes nothing, so its infinite third moment must not reach the variance."""
    rules = {
        "fail": {"when": "n < 27", "rate": 1, "then": {"n": "n + 1"}},
        "mend": {"when": "n > 0", "rate": 10, "then": {"n": "n - 1"}},
    }
    plain = smp.build(variables={"n": {"max": 27}}, rules=rules, down="n == 27")
    timed = smp.build(extends=plain, clocks={"idle": "lomax(2.5, 1)"}, rules={"idle": {"clock": "idle", "then": {}}})
    stay = life = 0
    for _ in range(27):
        life += (stay := 1 + 10 * stay)
    solution = smp.solve(timed, measures=["mtsf", "mtsf_sd"])
    assert (solution.mtsf, solution.mtsf_sd) == close((life, life))
