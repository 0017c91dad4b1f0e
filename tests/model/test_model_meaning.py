"""What a model file means, against results worked out by hand."""

import math

import pytest

import smp

UNIT = {"transitions": {"ok -> bad": {"rate": 1}, "bad -> ok": {"rate": 4}}, "down": "bad"}


def value(text, **parameters):
    return smp.build(UNIT, parameters={"v": text, **parameters}).parameters["v"]


def rules(when="x < 2", rate=1, **more):
    step = {"when": when, "rate": rate, "then": {"x": "x + 1"}}
    return smp.build({"variables": {"x": {"max": 2}}, "rules": {"step": step}, "down": "x == 2", **more})


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("-2^2", -4),
        ("2^3^2", 512),
        ("2^-1", 0.5),
        ("-7 // 2 + -7 % 2", -3),
        ("1 < 2 < 2", 0),
        ("not 1 == 2 and 3", 3),
        ("1 - 0.999999999", 1e-9),
        ("floor(0.29*100)", 29),
        ("a[1] + a[len(a)]", 40),
        ("sum(a[j] for j in range(1, 3))", 30),
        ("max(j^2 for j in range(5) if j != 4)", 9),
        ("[2*j for j in a]", (20, 40, 60)),
        ("20 in a and 5 not in a", 1),
        ("1 if 1 else 1/0", 1),
        ("0 and a[7]", 0),
        ("2 < 1 < log(0)", 0),
    ],
)
def test_expressions(text, expected):
    assert value(text, a=[10, 20, 30]) == expected


@pytest.mark.parametrize("text", ["a[0]", "a[-1]", "a[1.5]", "1/0", "(-8)^(1/3)", "a + 1", "1 if 1 else b"])
def test_meaningless_expressions(text):
    with pytest.raises(smp.ModelError):
        value(text, a=[10, 20])


@pytest.mark.parametrize(
    ("rate", "mtsf"),
    [
        ("1/x if x else 4", 1.25),
        ("(x and 1/x) or 4", 1.25),
        ("[4, 1/x][x + 1]", 1.25),
        ("sum(1/j for j in range(1, x + 2))", 1 + 2 / 3),
        ("floor(0.29*(100*x)) + 1", 1 + 1 / 30),
        ("(x + 2) // 0.1", 1 / 20 + 1 / 30),
    ],
)
def test_each_state_takes_its_own_branch(rate, mtsf):
    assert smp.solve(rules(rate=rate)).mtsf == pytest.approx(mtsf, rel=1e-12)


def test_a_variable_out_of_range_names_rule_and_value():
    with pytest.raises(smp.ModelError, match=r"'step' sets 'x' to 3, outside its range 0\.\.2"):
        smp.check(rules(when="true"))


def test_assignments_are_simultaneous():
    variables = {"a": {"values": [5, 0.1, 2]}, "b": {"values": [2, 5, 0.1]}}
    model = smp.build(variables=variables, rules={"swap": {"rate": 1, "then": {"a": "b", "b": "a"}}})
    assert set(smp.solve(model, probabilities=True).probabilities) == {"a=5, b=2", "a=2, b=5"}


def test_a_group_does_not_see_the_counters_of_its_user():
    model = rules(parameters={"j": 1}, groups={"one": "x == j"}, rate="1 + sum(one for j in range(5, 8))")
    assert smp.solve(model).mtsf == pytest.approx(1 + 1 / 4)


def test_names_are_kept_as_written(tmp_path):
    names = ["1", "01", "1.0", "on", "no", "1e3", "AB", "aB", "Ab"]
    lines = [f"  {a} -> {b}: {{rate: 1}}" for a, b in zip(names, names[1:] + names[:1], strict=True)]
    (path := tmp_path / "m.yaml").write_text("\n".join(["transitions:", *lines, "down: [01, no]"]))
    result = smp.solve(path)
    assert list(result.probabilities) == names
    assert result.unavailability == pytest.approx(2 / 9)


def test_extends_merges_removes_and_replaces(tmp_path):
    (tmp_path / "lib").mkdir()
    (tmp_path / "lib/base.yaml").write_text(
        "parameters: {a: 1, b: 2*a}\nstates: [ok, bad, worse]\ndown: [worse]\ngroups: {g: ok, h: bad}\n"
        "transitions: {ok -> bad: {rate: b, event: e}, bad -> ok: {rate: 1}, bad -> worse: {rate: 1}}"
    )
    (tmp_path / "lib/middle.yaml").write_text("extends: base.yaml\nParameters: {a: 2}\nstates: {bad: broken}")
    (tmp_path / "top.yaml").write_text(
        "extends: lib/middle.yaml\nstates: [ok, bad]\ndown: [bad]\ngroups: {h: null}\nclocks: {c: deterministic(1)}\n"
        "transitions: {ok→bad: {probability: 0.5}, bad -> worse: null, bad -> ok: {rate: null, clock: c}}"
    )
    result = smp.solve(tmp_path / "top.yaml")
    assert (result.states, result.mtsf) == (2, pytest.approx(0.5))
    assert {**result.groups, **result.events} == pytest.approx({"g": 1 / 3, "e": 2 / 3})


def test_removing_the_first_transition_keeps_the_start():
    changes = {"ok -> bad": None, "ok -> worn": {"rate": 1}, "worn -> bad": {"rate": 1}}
    assert smp.solve(smp.build(extends=smp.build(UNIT), transitions=changes)).mtsf == pytest.approx(2)


def test_removing_what_is_not_there_is_a_misspelling():
    with pytest.raises(smp.ModelError, match="Did you mean 'ok -> bad'"):
        smp.build(extends=smp.build(UNIT), transitions={"ok -> bda": None})


def test_set_changes_a_copy_and_what_depends_on_it():
    arrows = {"ok -> bad": {"clock": "life"}}
    model = smp.build(
        parameters={"λ": 1, "T": "1/λ"}, clocks={"life": "deterministic(T)"}, transitions=arrows, down="bad"
    )
    changed = [model.set({"λ": 4}), model.set({"lambda": "0,5"}), model.set(life="uniform(0, 6*T)"), model]
    assert [smp.solve(each).mtsf for each in changed] == pytest.approx([0.25, 2, 3, 1])
    with pytest.raises(smp.ModelError, match="both set"):
        model.set({"λ": 1, "lambda": 2})


def test_down_replaces_the_failed_states():
    assert smp.solve(smp.load(smp.build(UNIT), down=["ok"])).availability == pytest.approx(0.2)
    assert smp.solve(smp.load(rules(), down="x >= 1")).mtsf == pytest.approx(1)


@pytest.mark.parametrize("measures", [None, "mtsf"])
def test_a_clock_cannot_be_paused_by_a_rate_of_0(measures):
    def model(**restart):
        rules = {
            "rest": {"when": "x == 0", "rate": 1, "then": {"x": 1}, **restart},
            "wake": {"when": "x == 1", "rate": 1, "then": {"x": 0}},
            "end": {"when": "x < 2", "clock": "c", "then": {"x": 2}},
        }
        clocks = {"c": "exponential(rate=0) if x == 1 else deterministic(1)"}
        return smp.build(clocks=clocks, variables={"x": {"max": 2}}, rules=rules, down="x == 2")

    assert smp.solve(model(restart="c"), measures=measures).mtsf == pytest.approx(2 * (math.e - 1))
    with pytest.raises(smp.ModelError, match="running clock 'c' to one that never fires"):
        smp.solve(model(), measures=measures)


def test_a_law_changes_only_on_a_restart():
    def model(**restart):
        shock = {"when": "x == 0", "rate": 1, "then": {"x": 1}, **restart}
        end = {"when": "x < 2", "clock": "c", "then": {"x": 2}}
        clocks = {"c": "deterministic(1/(2 - x))"}  # undefined at x = 2, where it does not run
        return smp.build(clocks=clocks, variables={"x": {"max": 2}}, rules={"shock": shock, "end": end}, down="x == 2")

    assert smp.solve(model(restart="c")).mtsf == pytest.approx(2 * (1 - math.exp(-0.5)))
    with pytest.raises(smp.ModelError, match="changes the law of the running clock 'c'"):
        smp.check(model())


@pytest.mark.parametrize(
    ("p", "q", "tie"),
    [
        ("deterministic(2)", "deterministic(2)", True),
        ("deterministic(0.1)", "deterministic(0.3)", True),
        ("deterministic(24)", "deterministic(8760)", True),
        ("discrete([1, 5], [0.5, 0.5])", "mixture([0.5, 0.5], [deterministic(5), uniform(0, 1)])", True),
        ("deterministic(2)", "deterministic(5)", False),
        ("deterministic(2)", "uniform(0, 2)", False),
    ],
)
def test_ties_between_clocks(p, q, tie):
    model = smp.build(clocks={"p": p, "q": q}, transitions={"a -> a": {"clock": "p"}, "a -> b": {"clock": "q"}})
    if tie:
        with pytest.raises(smp.ModelError, match="'p' and 'q' can fire at the very same instant"):
            smp.check(model)
    else:
        assert smp.check(model).states == 2


def test_clocks_started_a_random_time_apart_do_not_tie():
    arrows = {"a -> b": {"rate": 1}, "a -> c": {"clock": "p"}, "b -> c": {"clock": "p"}, "b -> d": {"clock": "q"}}
    assert (
        smp.check(smp.build(clocks={"p": "deterministic(2)", "q": "deterministic(2)"}, transitions=arrows)).states == 4
    )


def test_rewards():
    arrows = {"ok -> bad": {"rate": 1, "event": "call out"}, "bad -> ok": {"rate": 4}}
    model = smp.build(UNIT, transitions=arrows, rewards={"r": "(10*time(up) - time(bad))/2 - count(call out)*3"})
    assert smp.solve(model).rewards["r"] == pytest.approx((8 - 0.2) / 2 - 2.4)
    assert smp.solve(rules(rewards={"r": "sum(j*time(x == j) for j in range(3))"})).rewards["r"] == pytest.approx(2)
    for text in ("time(up)*time(up)", "1/time(up)", "time(up) + 5", "exp(time(up))", "count(nothing)"):
        with pytest.raises(smp.ModelError):
            smp.check(smp.build(UNIT, rewards={"r": text}))
