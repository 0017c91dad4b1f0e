"""The derived formulas are the papers' own, as identities in the symbols and the unspecified transforms."""

import pytest
import sympy
from sympy import Function, Symbol, symbols

import smp


def written_out(result, formula):
    for name, definition in reversed(list(result.definitions.items())):
        formula = formula.xreplace({Symbol(name): definition})
    return formula


def same(result, formula, truth):
    """Exact: both sides as fractions of polynomials, with each value of a transform as one more variable."""
    _, (ours, theirs) = sympy.sfield([written_out(result, formula), sympy.S(truth)])
    return ours == theirs


a1, a2, m, n, s = symbols("alpha1 alpha2 m_preparation m_repair s")
G1, H, G2 = Function("G_partial_repair"), Function("G_preparation"), Function("G_repair")


def staying(law, rate):
    return (1 - law(rate)) / rate


def worn(law, s=0):
    return a1 * (law(a2 + s) - law(a1 + s)) / (a1 - a2)


def lost(law):
    return (a1 * (1 - law(a2)) - a2 * (1 - law(a1))) / (a1 - a2)


def lasting(law, s=0):
    return (a1 * staying(law, a2 + s) - a2 * staying(law, a1 + s)) / (a1 - a2)


P = {"01": 1, "10": G1(a2), "12": 1 - G1(a2), "23": H(a1), "25": worn(H), "27": lost(H)}
P |= {"30": G2(a1), "31": worn(G2), "32": lost(G2), "51": G2(a2), "52": 1 - G2(a2), "72": 1}
PSI = {0: 1 / a1, 1: staying(G1, a2), 2: staying(H, a1), 3: staying(G2, a1), 5: staying(G2, a2), 7: n}


@pytest.fixture(scope="module")
def paper():
    return smp.formula("preparation-time", transform=True)


def is_ratio(result, formula, above, below):
    ours, theirs = sympy.fraction(formula)
    return same(result, ours, above) and same(result, theirs, below)


def test_equations_1_to_23(paper):
    assert {i[1] + j[1] for i, row in paper.p.items() for j in row} == P.keys()
    assert all(same(paper, paper.p[f"S{i}"][f"S{j}"], truth) for (i, j), truth in P.items())
    assert all(same(paper, sum(row.values()), 1) for row in paper.p.values())
    assert all(same(paper, paper.sojourn[f"S{i}"], truth) for i, truth in PSI.items())
    assert paper.to_json()["conditions"] == ["alpha1 != alpha2"]


def test_equation_24(paper):
    q01, q10, q12 = a1 / (a1 + s), G1(a2 + s), a2 * staying(G1, a2 + s)
    q23, q30, back = H(a1 + s), G2(a1 + s), H(a1 + s) * worn(G2, s) + worn(H, s) * G2(a2 + s)
    later = lasting(H, s) + q23 * lasting(G2, s) + worn(H, s) * staying(G2, a2 + s)
    above = (1 - q12 * back) / (a1 + s) + q01 * (staying(G1, a2 + s) + q12 * later)
    assert is_ratio(paper, paper.reliability_transform, above, 1 - q12 * back - q01 * q10 - q01 * q12 * q23 * q30)


def test_equations_25_to_35(paper):
    back = P["23"] * P["31"] + P["25"] * P["51"]
    n1 = PSI[0] * (1 - P["12"] * back) + PSI[1] + P["12"] * (lasting(H) + P["23"] * lasting(G2) + P["25"] * PSI[5])
    assert is_ratio(paper, paper.mtsf, n1, 1 - P["12"] * back - P["10"] - P["12"] * P["23"] * P["30"])

    fresh = PSI[0] * (P["23"] * P["30"] + P["10"] * back)
    n4 = PSI[1] * (1 - P["27"] - P["23"] * P["32"] - P["25"] * P["52"])
    first, second = (a1 * (staying(law, a2) - staying(law, a1)) / (a1 - a2) for law in (H, G2))
    numerators = {
        "normal": fresh + P["12"] * (PSI[2] + P["23"] * PSI[3]),
        "partial": n4 + P["12"] * (first + P["23"] * second + P["25"] * PSI[5]),
        "repairing_partial": n4,
        "preparing": m * P["12"],
        "repairing": n * P["12"],
    }
    for group, above in numerators.items():
        assert is_ratio(paper, paper.groups[group], above, fresh + n4 + P["12"] * (m + n)), group


def test_equal_rates_give_a_derivative():
    result = smp.formula(smp.load("preparation-time").set(alpha2="alpha1"), measures="availability")
    assert same(result, result.p["S2"]["S5"], -a1 * Function("dG_preparation")(a1))
    assert not result.conditions


def test_the_warm_pair():
    result, rate, k = smp.formula("duplex"), Symbol("lambda"), 1 + Symbol("K")
    a, g = 1 - G2(rate), -Function("dG_repair")(rate)
    assert same(result, result.mtsf, (1 + 1 / (k * a)) / rate)
    assert same(result, result.mtsf_sd**2, (1 + k**2 * a**2 + 2 * k * rate * g) / (k * rate * a) ** 2)


@pytest.mark.parametrize("repairable", [0, 1])
@pytest.mark.parametrize("spare", ["loaded", "cold", "warm"])
def test_the_six_standby_models(spare, repairable):
    x, y, b = rates = symbols("a_1 a_2 b")
    main, whole = x + y, x + y + b

    def q(rate):
        return 1 - G2(rate) if repairable else 1

    truth = {
        "loaded": (1 + sum(a * q(whole - a) / (whole - a) for a in rates)) / sum(a * q(whole - a) for a in rates),
        "cold": (1 + q(main)) / (main * q(main)),
        "warm": (main + whole * q(main)) / (main * whole * q(main)),
    }
    result = smp.formula(smp.load(f"{spare}-standby").set(a=[0.01, 0.02], repairable=repairable))
    assert same(result, result.mtsf, truth[spare])
    assert result.fixed == {"repairable": repairable}
