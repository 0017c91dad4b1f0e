"""The solver against equations 1-35 of Gupta and Bhardwaj, evaluated in 60-digit arithmetic."""

import mpmath as mp
import pytest

import smp
from tests.systems import close

with mp.workdps(60):
    ROOT_HALF_PI = mp.sqrt(mp.pi / 2)
# Each law with its Laplace-Stieltjes transform and its mean.
LAWS = {
    "lindley(0.8)": (lambda s: (5 * s + 9) * 16 / (9 * (5 * s + 4) ** 2), mp.fraction(35, 18)),
    "exponential(rate=0.5)": (lambda s: 1 / (1 + 2 * s), 2),
    "deterministic(1.25)": (lambda s: mp.exp(-1.25 * s), 1.25),
    "gamma(shape=0.5, scale=4)": (lambda s: (1 + 4 * s) ** -0.5, 2),
    "uniform(1, 3)": (lambda s: (mp.exp(-s) - mp.exp(-3 * s)) / (2 * s), 2),
    "rayleigh(sigma=1)": (
        lambda s: 1 - s * mp.sqrt(mp.pi / 2) * mp.exp(s * s / 2) * mp.erfc(s / mp.sqrt(2)),
        ROOT_HALF_PI,
    ),
}
NAMES = list(LAWS)
TRIOS = [(NAMES[k], NAMES[(k + 2) % 6], NAMES[(k + 3) % 6]) for k in range(6)] + [(NAMES[0],) * 3, (NAMES[1],) * 3]


def paper(a1, a2, laws, s=0):
    """The paper's quantities; at s > 0, the transforms that equation 24 needs."""
    (g1, _), (h, m), (g2, n) = (LAWS[law] for law in laws)
    b1, b2 = a1 + s, a2 + s

    def one_failure(f):
        return a1 / (a1 - a2) * (f(b2) - f(b1))

    def stay(f):
        return lambda x: (1 - f(x)) / x

    p = {"01": a1 / b1, "10": g1(b2), "12": a2 * stay(g1)(b2), "23": h(b1), "25": one_failure(h), "30": g2(b1)}
    p |= {"31": one_failure(g2), "51": g2(b2), "52": 1 - g2(b2), "72": 1}
    p["27"] = (a1 * (1 - h(b2)) - a2 * (1 - h(b1))) / (a1 - a2)
    p["32"] = (a1 * (1 - g2(b2)) - a2 * (1 - g2(b1))) / (a1 - a2)
    psi = {0: 1 / b1, 1: stay(g1)(b2), 2: stay(h)(b1), 3: stay(g2)(b1), 5: stay(g2)(b2), 7: +n}
    partial1, partial2 = one_failure(stay(h)), one_failure(stay(g2))
    back = p["23"] * p["31"] + p["25"] * p["51"]
    inner = psi[2] + partial1 + p["23"] * (psi[3] + partial2) + p["25"] * psi[5]
    n1 = psi[0] * (1 - p["12"] * back) + p["01"] * (psi[1] + p["12"] * inner)
    d1 = 1 - p["12"] * back - p["01"] * (p["10"] + p["12"] * p["23"] * p["30"])
    first = psi[0] * (p["23"] * p["30"] + p["10"] * back)
    n4 = psi[1] * (1 - p["27"] - p["23"] * p["32"] - p["25"] * p["52"])
    d2 = first + n4 + p["12"] * (m + n)
    groups = {
        "normal": (first + p["12"] * (psi[2] + p["23"] * psi[3])) / d2,
        "partial": (n4 + p["12"] * (partial1 + p["23"] * partial2 + p["25"] * psi[5])) / d2,
        "repairing_partial": n4 / d2,
        "preparing": m * p["12"] / d2,
        "repairing": n * p["12"] / d2,
    }
    return p, psi, n1 / d1, groups


def model(a1, a2, laws):
    clocks = dict(zip(("partial_repair", "preparation", "repair"), laws, strict=True))
    return smp.load("preparation-time").set(clocks, alpha1=a1, alpha2=a2)


@pytest.mark.parametrize("laws", TRIOS, ids=lambda trio: "-".join(law[:3] for law in trio))
@pytest.mark.parametrize(("a1", "a2"), [(0.1, 0.5), (2.0, 0.03), (1e-6, 3e-5), (0.5, 0.5)])
def test_equations_1_to_35(a1, a2, laws):
    solution, chain = smp.solve(model(a1, a2, laws)), smp.chain(model(a1, a2, laws))
    with mp.workdps(60):
        # The formulas divide by a1 - a2; at equal rates they are taken in the limit.
        rates = mp.mpf(a1), mp.mpf(a2) + mp.mpf("1e-25")
        p, psi, mtsf, groups = paper(*rates, laws)
        transform = paper(*rates, laws, mp.mpf("0.3"))[2]
        profit = mp.fdot([300, 150, -250, -150, -400], groups.values())
        unavailability = 1 - groups["normal"] - groups["partial"]
    assert chain.regenerative == ("S0", "S1", "S2", "S3", "S5", "S7")
    assert {i[1] + j[1]: x for i, row in chain.p.items() for j, x in row.items()} == close(
        {k: float(v) for k, v in p.items()}
    )
    assert dict(chain.sojourn) == close({f"S{i}": float(x) for i, x in psi.items()})
    assert dict(solution.groups) == close({name: float(x) for name, x in groups.items()})
    assert (solution.mtsf, solution.rewards["profit"]) == close((float(mtsf), float(profit)))
    assert solution.unavailability == close(float(unavailability), min(1e-9, solution.error))
    assert smp.transform(model(a1, a2, laws), 0.3) == close(float(transform))


def test_the_states_passed_through():
    via = smp.chain("preparation-time").via
    assert {(i, j): states for i, row in via.items() for j, states in row.items() if states} == {
        ("S2", "S5"): ("S4",),
        ("S2", "S7"): ("S4", "S6"),
        ("S3", "S1"): ("S5",),
        ("S3", "S2"): ("S5", "S7"),
        ("S5", "S2"): ("S7",),
    }
