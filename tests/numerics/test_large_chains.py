"""The routes that only large chains take, against product forms and dense linear algebra."""

import math

import numpy as np
import pytest
from scipy import sparse, stats

import smp
from smp.numerics.elimination import DenseFactors
from smp.numerics.iteration import Iteration
from smp.numerics.numbering import Numbering
from smp.numerics.sparse_elimination import factorise
from tests.systems import close, parallel


def units(n, rate, **more):
    flip = {"for": f"i in 1..{n}", "rate": f"1 if x[i] else {rate}", "then": {"x[i]": "1 - x[i]"}}
    variables, rules = {"x": {"size": n, "max": 1}} | more.pop("variables", {}), {"flip": flip} | more.pop("rules", {})
    return smp.build(variables=variables, rules=rules, **more)


@pytest.mark.parametrize("rate", [1e-7, 0.05, 30])
def test_independent_units_against_the_binomial_law(rate):
    solution = smp.solve(units(13, rate, down="sum(x) >= 11"))
    lumped = smp.build(
        variables={"k": {"max": 13}},
        rules={
            "up": {"rate": f"(13 - k)*{rate}", "then": {"k": "k + 1"}},
            "back": {"rate": "k", "then": {"k": "k - 1"}},
        },
        down="k >= 11",
    )
    assert solution.error < 1e-9
    assert solution.unavailability == close(stats.binom.sf(10, 13, rate / (1 + rate)), solution.error)
    assert (solution.mtsf, solution.mtsf_sd) == close(
        (smp.solve(lumped).mtsf, smp.solve(lumped).mtsf_sd), solution.error
    )


def test_two_clusters_joined_by_rates_of_1e_minus_9():
    crossing = {"when": "sum(x) == (3 if side else 0)", "rate": "1e-9", "then": {"side": "1 - side"}}
    model = units(12, 0.25, variables={"side": {"max": 1}}, rules={"cross": crossing}, down="side")
    solution = smp.solve(model)
    there, back = stats.binom.pmf([0, 3], 12, 0.2)
    assert solution.unavailability == close(there / (there + back))
    assert solution.mtsf == close(1e9 / there, 1e-8)


@pytest.mark.parametrize("seed", range(3))
def test_both_sparse_routes_against_a_dense_solve(seed):
    random, size = np.random.default_rng(seed), 300
    table = sparse.random_array((size, size), density=0.02, rng=random).toarray() + np.roll(np.eye(size), 1, axis=1)
    table /= table.sum(axis=1, keepdims=True)
    live, source = np.arange(size) >= 5, np.eye(size)[7]
    expected = np.linalg.solve((np.eye(size - 5) - table[5:, 5:]).T, source[5:])
    p = sparse.csr_array(table)
    assert factorise(p, np.flatnonzero(live), 1e9).visits(source).floats()[5:] == close(expected, 1e-11)
    assert factorise(p, np.flatnonzero(live), 100) is None
    iteration = Iteration(p, live)
    assert iteration.visits(source)[5:] == close(expected, 1e-10)
    assert iteration.error < 1e-10


def test_dense_elimination_across_panels_against_numpy():
    random = np.random.default_rng(0)
    moves, exits, source = random.random((150, 150)) * (random.random((150, 150)) < 0.2), *random.random((2, 150))
    expected = np.linalg.solve((np.diag(moves.sum(axis=1) + exits) - moves).T, source)
    assert DenseFactors(moves, exits).visits(source) == close(expected, 1e-12)


def test_a_slowly_mixing_grid():
    rules = {
        f"{name}{sign}": {"when": guard.format(name), "rate": 1, "then": {name: f"{name} {step}"}}
        for name in "xy"
        for sign, guard, step in (("_up", "{} < 99", "+ 1"), ("_down", "{} > 0", "- 1"))
    }
    solution = smp.solve(smp.build(variables={name: {"max": 99} for name in "xy"}, rules=rules, down="x == 99"))
    assert (solution.unavailability, solution.mtsf) == close((0.01, 99 * 100 / 2))


def test_a_long_thin_chain_in_a_huge_range():
    step = {"when": "x < 30000", "rate": 2, "then": {"x": "x + 1"}}
    solution = smp.solve(smp.build(variables={"x": {"max": "1e12"}}, rules={"step": step}, down="x == 30000"))
    assert (solution.states, solution.mtsf, solution.mtsf_sd) == close((30001, 15000, math.sqrt(30000) / 2))


def test_a_fault_far_down_a_thin_chain_is_still_named():
    step = {"when": "x < 5000", "rate": "1/abs(x - 4000)", "then": {"x": "x + 1"}}
    with pytest.raises(smp.ModelError, match=r"division by zero.*x=4000"):
        smp.solve(smp.build(variables={"x": {"max": 5000}}, rules={"step": step}))


def test_an_endless_chain_is_refused():
    model = smp.build(variables={"x": {"max": "1e12"}}, rules={"step": {"rate": 1, "then": {"x": "x + 1"}}})
    with pytest.raises(smp.ModelError, match="more states than the limit"):
        smp.check(smp.load(model, max_states=50_000))


def test_a_fixed_repair_on_a_chain_beyond_a_double():
    """Far from both ends, each further unit divides the unavailability by the root z > 1 of z = e^{0.6(z - 1)}."""
    z = 3.0
    for _ in range(200):
        z = 1 + math.log(z) / 0.6
    sizes = [smp.solve(parallel(n, 0.1, "deterministic(2)", running=3), measures="unavailability") for n in (200, 1000)]
    mantissa, exponent = sizes[1].out_of_range["unavailability"].split("e")
    expected = math.log10(sizes[0].unavailability) - 800 * math.log10(z)
    assert math.log10(float(mantissa)) + int(exponent) == pytest.approx(expected, abs=1e-3)


@pytest.mark.parametrize(("bits", "words"), [(20, 1), (60, 1), (120, 2)])
def test_numbering_against_a_dict(bits, words):
    random, number, known = np.random.default_rng(0), Numbering(bits, words), {}
    for _ in range(6):
        keys = random.integers(0, 400 if words == 2 else 160_000, (words, 30_000)) << (0 if bits == 20 else 40)
        numbers, fresh = number(keys)
        known |= {tuple(key): len(known) + k for k, key in enumerate(fresh.T.tolist())}
        assert numbers.tolist() == [known[tuple(key)] for key in keys.T.tolist()]
    assert sorted(known.values()) == list(range(number.count))


def test_an_erlang_repair_at_any_size():
    model = smp.build(extends=parallel(5000, 0.15, "erlang(4, mean=2)", running=1), rewards={"queue": "time(failed)"})
    solution = smp.solve(model, measures="queue")
    assert "written out" in solution.method
    assert solution.rewards["queue"] == close(0.3 + 0.15**2 * 5 / 1.4)
