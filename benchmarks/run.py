"""Time smp beside Storm, check that the answers agree, and print the table of docs/performance.md.

    python benchmarks/run.py [WORD ...]      only the rows whose title holds one of the words

Every measurement is a fresh process, and the best of three. Storm's side is skipped without stormpy.
"""

import importlib.util
import json
import math
import os
import subprocess
import sys
import time
from dataclasses import dataclass
from pathlib import Path

HERE = Path(__file__).parent
RUNS = 3


@dataclass(frozen=True)
class Run:
    seconds: float
    megabytes: float
    output: object


def launch(*arguments):
    start = time.perf_counter()
    child = subprocess.Popen(
        [sys.executable, *arguments], cwd=HERE, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL, text=True
    )
    output = child.stdout.read()
    _, status, usage = os.wait4(child.pid, 0)
    if status:
        raise SystemExit(f"failed: python {' '.join(arguments)}")
    return Run(time.perf_counter() - start, usage.ru_maxrss / 1024, output)


def whole(*arguments, keys=()):
    """The smp command from start to exit."""

    def measure():
        run = launch("-m", "smp", *arguments)
        values = [json.loads(run.output)[key] for key in keys]
        return Run(run.seconds, run.megabytes, [value[0] if isinstance(value, list) else value for value in values])

    return measure


def python(setup, work="[]", warm=None):
    """A Python process from start to exit; or with `warm`, only the work, after that warm-up."""
    code = f"import json, time\n{setup}\n{warm or ''}\nt = time.perf_counter()\nvalues = {work}\n"
    code += "print(json.dumps([time.perf_counter() - t, list(values)]))"

    def measure():
        run = launch("-c", code)
        seconds, values = json.loads(run.output.splitlines()[-1])
        return Run(seconds if warm else run.seconds, run.megabytes, values)

    return measure


def storm(work, warm=None):
    setup = "import storm_side as storm\nrates = [0.01 + 0.19*k/999 for k in range(1000)]"
    return python(setup, work, warm) if importlib.util.find_spec("stormpy") else None


def inside(model, work, warm=None):
    """`work` on a freshly loaded model; the warm-up loads the libraries and the compiled code."""
    setup = f"import smp\nload = lambda: {model}"
    return python(setup, work.replace("MODEL", "load()"), (warm or work).replace("MODEL", "load()"))


def crew(n):
    arguments = f"solve models/crew.yaml --set n={n} --measure unavailability --measure mtsf --json".split()
    return (
        f"repair crew, {2**n:,} states: unavailability and MTSF",
        whole(*arguments, keys=["unavailability", "mtsf"]),
        storm(f"storm.crew({n})"),
        1e-8,
    )


def workstations(n, states):
    arguments = f"solve models/workstations.yaml --set N={n} --measure availability --json".split()
    return (
        f"workstations, {states} states: availability",
        whole(*arguments, keys=["availability"]),
        storm(f"storm.availability({n})"),
        1e-8,
    )


def stock(n):
    work = inside("smp.load('models/stock.yaml')", f"[smp.solve(MODEL.set(N={n})).availability]", "smp.solve(MODEL)")
    return f"stock of {n:,} with a fixed repair time, in process", work, None, 0


def degrading(k):
    work = inside("smp.load('degrading-repair')", f"[smp.solve(MODEL.set(k={k})).mtsf]", "smp.solve(MODEL.set(k=300))")
    return f"degrading-repair, k = {k:,}, in process", work, None, 0


PREPARATION = "smp.load('preparation-time').set(partial_repair={!r}, preparation={!r}, repair={!r})"
WEIBULL = PREPARATION.format(*["weibull(shape=1.5, mean=2)"] * 3)
EXPONENTIAL = PREPARATION.format(*(f"exponential(rate={rate})" for rate in (0.8, 0.9, 0.6)))
SWEEP = "smp.sweep(model, vary={{'alpha1': '0.01:0.2:{}'}}, measures={}).columns['mtsf']"


def sweep(model, points, measures):
    work = SWEEP.format(points, measures)
    return python(f"import smp\nmodel = {model}", f"map(float, {work})", work)


ROWS = [
    crew(17),
    crew(20),
    workstations(40, "59,860"),
    workstations(128, "597,012"),
    (
        "workstations, 151,060 states: unreliability at t = 2000 (smp: every curve)",
        whole(
            "curve",
            "models/workstations.yaml",
            "--set",
            "N=64",
            "--set",
            "share=0.75",
            "--at",
            "2000",
            "--json",
            keys=["unreliability"],
        ),
        storm("storm.unreliability(64)"),
        1e-6,
    ),
    (
        "sweep of 1,000 points, exponential laws: MTSF, in process",
        sweep(EXPONENTIAL, 1000, ["mtsf"]),
        storm("storm.sweep(rates)", "storm.sweep(rates)"),
        1e-6,
    ),
    ("sweep of 1,000 points, Weibull laws, in process", sweep(WEIBULL, 1000, None), None, 0),
    ("sweep of 10,000 points, Weibull laws, in process", sweep(WEIBULL, 10_000, None), None, 0),
    ("one solve with those Weibull laws, in process", inside(WEIBULL, "[smp.solve(MODEL).mtsf]"), None, 0),
    stock(2000),
    stock(10_000),
    stock(100_000),
    degrading(1000),
    degrading(10_000),
    (
        "500-point curve of duplex with a fixed repair time, in process",
        inside(
            "smp.load('duplex').set({'lambda': 0.1}, K=0.25, repair='deterministic(2)')",
            "[smp.curve(MODEL, points=500).error]",
        ),
        None,
        0,
    ),
    ("start-up: smp solve preparation-time", whole("solve", "preparation-time"), None, 0),
    (
        "start-up: a bare import of the scipy modules it needs",
        python("import scipy.sparse.csgraph, scipy.special"),
        None,
        0,
    ),
]


def best(measure):
    first = measure()
    # A long run is not repeated as often; the first may also have compiled code.
    return min([first, *(measure() for _ in range(RUNS - 1 if first.seconds < 5 else 1))], key=lambda run: run.seconds)


def main(words):
    print("| work | smp | Storm | time ratio | answers differ by |\n|---|---|---|---|---|")
    agreed = True
    for title, ours, theirs, tolerance in ROWS:
        if words and not any(word in title for word in words):
            continue
        runs = [best(side) for side in (ours, theirs) if side]
        cells = [f"{run.seconds:.3g} s, {run.megabytes:.0f} MB" for run in runs]
        if theirs:
            gap = max(abs(a / b - 1) for a, b in zip(runs[0].output, runs[1].output, strict=True))
            agreed &= math.isfinite(gap) and gap <= tolerance
            cells += [
                f"{runs[0].seconds / runs[1].seconds:.2f}",
                f"{gap:.0e}" + ("" if gap <= tolerance else " (too much)"),
            ]
        print(f"| {' | '.join([title, *cells, *[''] * (4 - len(cells))])} |", flush=True)
    return 0 if agreed else 1


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
