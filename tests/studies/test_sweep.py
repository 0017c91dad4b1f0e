"""Grids, failed points, interruption, workers, and the forms of a sweep's result."""

import math
import pickle
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from scipy import stats

import smp
from smp import progress
from smp.parallel import cluster
from smp.studies.sweep import Interrupted
from smp.studies.whole import whole_parameters

UNIT = smp.build(
    name="unit",
    parameters={"λ": 0.1, "T": 600, "K": 10, "shares": [1, 2]},
    clocks={"repair": "deterministic(2)"},
    transitions={"on -> off": {"rate": "λ*shares[1]"}, "off -> on": {"clock": "repair"}},
    down=["off"],
    rewards={"profit": "K*time(up)"},
)
PARALLEL = smp.build(
    parameters={"n": 2, "a": 0.1},
    variables={"failed": {"max": "n"}},
    rules={"failure": {"when": "failed < n", "rate": "(n - failed)*a", "then": {"failed": "failed + 1"}}},
    down="failed == n",
)


def values(text, model=UNIT, name="T"):
    return smp.sweep(model, {name: text}, measures="mtsf").columns[name].tolist()


def test_a_grid_has_the_closed_form_and_its_last_name_changes_fastest():
    result = smp.sweep(UNIT, {"lambda": "0.01:0.2:20", "K": [1, 2, 5]})
    assert result.varied == ("λ", "K") and result.exact and result.complete and not result.notices
    assert [(row["λ"], row["K"]) for row in result.rows[:4]] == [(0.01, 1), (0.01, 2), (0.01, 5), (0.02, 1)]
    for row in result.to_json():
        assert row["mtsf"] == pytest.approx(1 / row["λ"], rel=1e-13)
        assert row["profit"] == pytest.approx(row["K"] / (1 + 2 * row["λ"]), rel=1e-12)
        assert row["exact"] is True and row["problem"] is None
    frame = result.to_frame()
    assert frame.shape == (60, 14) and frame["mtsf"].dtype == float and frame["K"].tolist()[:3] == [1, 2, 5]
    assert pickle.loads(pickle.dumps(result)).to_json() == result.to_json()


@pytest.mark.parametrize(
    ("given", "expected"),
    [
        ("0.01:0.07:7", [0.01, 0.02, 0.03, 0.04, 0.05, 0.06, 0.07]),
        ("1e-6:1e-3:4:log", [1e-6, 1e-5, 1e-4, 1e-3]),
        ("3:1:3", [3, 2, 1]),
        ("1..4", [1, 2, 3, 4]),
        ("1,2,5", [1, 2, 5]),
        ("[1, 2, 5]", [1, 2, 5]),
        ("7", [7]),
        ("0,5; 1,5", [0.5, 1.5]),
        ("0,001:0,003:3", [0.001, 0.002, 0.003]),
        ("−1 : 1×10^−3 : 2", [-1, 0.001]),
        ("\u00a090%, 95%, 1/4", [0.9, 0.95, 0.25]),
        (range(2, 5), [2, 3, 4]),
        (np.array([0.5, 2]), [0.5, 2]),
        (3.5, [3.5]),
    ],
)
def test_ways_to_give_values(given, expected):
    assert values(given) == expected


@pytest.mark.parametrize(
    ("vary", "message"),
    [
        ({"T": "1,500"}, "decimal comma"),
        ({"T": "1,500:2000:3"}, "thousands"),
        ({"T": "0:0.1:1"}, "not a step"),
        ({"T": "0:1:0.1"}, "not a step"),
        ({"T": "100:900"}, "how many points"),
        ({"T": "0:1:5:log"}, "above 0"),
        ({"T": "1:2:5:lin"}, "cannot end in"),
        ({"T": "1::5"}, "neither a range nor a list"),
        ({"T": "1,,2"}, "empty entry"),
        ({"T": "1 2 3"}, "operator is missing"),
        ({"T": "2λ"}, r"2\*λ"),
        ({"T": "1, tow"}, "unknown name 'tow'"),
        ({"T": "0:1:1e12"}, "past the limit"),
        ({"T": "1..2000", "K": "1..2000"}, "past the limit"),
        ({"T": []}, "no values"),
        ({"T": [1, math.nan]}, "finite"),
        ({"lamda": "1,2"}, "no parameter or clock"),
        ({"λ": "1,2", "lambda": "1,2"}, "twice"),
        ({"repair": "1:2:3"}, "takes laws"),
        ({"repair": "1,2"}, "takes laws"),
        ({"repair": "weibul(shape=2, mean=1)"}, "weibull"),
        ({"shares": "1,2"}, "takes lists"),
        ({"λ": "-2,-1"}, "every point fails"),
        ({}, "nothing is named"),
    ],
)
def test_doubtful_values_are_refused(vary, message):
    with pytest.raises(smp.ModelError, match=message):
        smp.sweep(UNIT, vary)


def test_whole_parameters_take_whole_values():
    assert values("1:4", PARALLEL, "n") == [1, 2, 3, 4]
    assert values("1:10:5:log", PARALLEL, "n") == [1, 2, 3, 6, 10]
    for row in smp.sweep(PARALLEL, {"n": "1..4", "a": "0.1:0.5:5"}, measures="mtsf").rows:
        assert type(row["n"]) is int
        assert row["mtsf"] == pytest.approx(sum(1 / (k * row["a"]) for k in range(1, row["n"] + 1)), rel=1e-13)


def test_whole_parameters_are_found_from_their_use():
    model = smp.build(
        parameters=dict.fromkeys(["half", "k", "crews", "stages", "on", "pick", "T", "rate", "load", "cap", "age"], 2)
        | {"n": "2*half", "share": 0.5},
        clocks={"repair": "erlang(stages, mean=T)"},
        variables={"x": {"max": "n + floor(age)"}},
        rules={
            "fail": {"when": "x < n and x*load < cap", "rate": "[rate, 1][pick] if on else 1", "then": {"x": "x + 1"}},
            "mend": {"when": "x > share*n", "rate": "min(x, crews)*rate", "then": {"x": "x - 1"}},
            "renew": {"when": "x > 0 and T > 1 and T and rate != 0", "clock": "repair", "then": {"x": 0}},
        },
        down="n - x < k",
    )
    assert whole_parameters(model) == {"half", "n", "k", "crews", "stages", "on", "pick"}


def test_laws_lists_and_expressions_as_values():
    laws = ["uniform(0, 2)", smp.laws.deterministic(3), stats.gamma(2, scale=2)]
    result = smp.sweep(UNIT, {"repair": laws, "shares": "[1, 0], [2, 0]"}, measures="availability")
    assert [row["repair"] for row in result.rows[:4:2]] == ["uniform(0, 2)", "deterministic(value=3)"]
    expected = [1 / (1 + 0.1 * share * mean) for mean in (1, 3, 4) for share in (1, 2)]
    np.testing.assert_allclose(result.columns["availability"], expected, rtol=1e-9)
    tied = smp.sweep(UNIT, {"λ": "K/100, 0.5", "K": "1..4"}, measures="mtsf")
    np.testing.assert_allclose(tied.columns["mtsf"], [100, 50, 100 / 3, 25, 2, 2, 2, 2], rtol=1e-13)


def test_a_failed_point_is_reported_in_its_row():
    result = smp.sweep(UNIT, {"λ": [0.1, -1, 0, 0.2, 0.5]}, measures="mtsf")
    rows = result.to_json()
    assert [row["mtsf"] for row in rows] == [pytest.approx(10), None, "inf", pytest.approx(5), pytest.approx(2)]
    assert "negative" in rows[1]["problem"] and result.exact
    assert "Not solved at λ = -1" in result.notices[0] and "never fails" in result.notices[1]
    assert "failed" in repr(result)


def test_an_approximate_point_is_labelled():
    transitions = {}
    for other in "01":
        transitions |= {f"0{other} -> 1{other}": {"rate": 0.1}, f"1{other} -> 0{other}": {"clock": "x"}}
        transitions |= {f"{other}0 -> {other}1": {"rate": 0.1}, f"{other}1 -> {other}0": {"clock": "y"}}
    model = smp.build(clocks={"x": "uniform(0, 2)", "y": "uniform(0, 2)"}, transitions=transitions, down=["11"])
    result = smp.sweep(model, {"x": "exponential(mean=1), uniform(0, 2)"}, measures="unavailability")
    assert [row["exact"] for row in result.rows] == [True, False] and not result.exact
    assert result.rows[1]["unavailability"] == pytest.approx(1 / 121, rel=result.rows[1]["error"])
    assert "APPROXIMATE" in repr(result) and "~" in repr(result)


def test_no_two_columns_share_a_name():
    model = smp.build(
        parameters={"error": 1, "mtsf": 2, "cost": 3},
        transitions={"a -> b": {"rate": "error/mtsf", "event": "exact"}, "b -> a": {"rate": 1}},
        down=["b"],
        rewards={"cost": "cost*time(up)"},
    )
    (row,) = smp.sweep(model, {"error": 1, "mtsf": 4, "cost": 5}).rows
    assert (row["parameters.error"], row["parameters.mtsf"], row["cost"], row["exact"]) == (1, 4, 5, True)
    assert (row["mtsf"], row["events.exact"], row["rewards.cost"]) == pytest.approx((4, 0.2, 4))


def test_ctrl_c_keeps_the_finished_rows():
    def interrupt(task, share):
        if share >= 0.5:
            raise KeyboardInterrupt

    with progress.listening(interrupt), pytest.warns(Interrupted, match="3 of its 6"):
        result = smp.sweep(PARALLEL, {"n": "1..6"}, measures="mtsf")
    assert not result.complete and [row["n"] for row in result.rows] == [1, 2, 3]
    assert result.rows[1]["mtsf"] == pytest.approx(15)


GRID = {"n": "1..3", "a": "-0.1:0.4:6"}


def test_workers_give_the_serial_rows():
    serial = smp.sweep(PARALLEL, GRID)
    with ThreadPoolExecutor(2) as threads:
        for other in (smp.sweep(PARALLEL, GRID, executor=threads), smp.sweep(PARALLEL, GRID, jobs=2)):
            assert other.to_json() == serial.to_json() and other.notices == serial.notices


def test_a_dask_cluster_gives_the_serial_rows():
    distributed = pytest.importorskip("distributed")
    local = distributed.LocalCluster(
        n_workers=1,
        processes=False,
        protocol="tcp://",
        host="127.0.0.1",
        scheduler_port=0,
        dashboard_address="127.0.0.1:0",
    )
    with local, cluster(local.scheduler_address) as executor:
        assert smp.sweep(PARALLEL, GRID, executor=executor).to_json() == smp.sweep(PARALLEL, GRID).to_json()
