"""The laws by the names and arguments that model files and Python share."""

from __future__ import annotations

import functools
import inspect
import math
from collections import Counter
from collections.abc import Callable, Iterable
from typing import ParamSpec

import numpy as np

from smp.errors import ModelError, suggest
from smp.laws.arguments import listed, non_negative, one_of, positive, real, shares
from smp.laws.base import Law
from smp.laws.bounded import Discrete, Triangular, Uniform
from smp.laws.compound import Mixture, PhaseType
from smp.laws.foreign import from_scipy, is_distribution
from smp.laws.smooth import Exponential, Gamma, InverseGaussian, Lindley, Lognormal, Lomax, Weibull

_Arguments = ParamSpec("_Arguments")
LAWS: dict[str, Callable[..., Law]] = {}
SPELLINGS: dict[str, tuple[str, ...]] = {}


def _law(*spellings: str) -> Callable[[Callable[_Arguments, Law]], Callable[_Arguments, Law]]:
    """Register a law. Any misuse of it becomes a ModelError that shows how it may be spelled."""

    def register(make: Callable[_Arguments, Law]) -> Callable[_Arguments, Law]:
        name, parameters = make.__name__, inspect.signature(make).parameters
        unnamed = [key for key, p in parameters.items() if p.kind is p.POSITIONAL_OR_KEYWORD]
        SPELLINGS[name] = tuple(
            f"{name}({', '.join(f'{key}=...' for key in spelling.split())})" for spelling in spellings
        )
        fix = f"Write {' or '.join(SPELLINGS[name])}."

        @functools.wraps(make)
        def checked(*values: _Arguments.args, **named: _Arguments.kwargs) -> Law:
            if len(values) > len(unnamed):
                if len(unnamed) < len(parameters):
                    raise ModelError(f"the arguments of {name} are easy to confuse, and must be named", fix=fix)
                comma = " A decimal comma must be written as a point."
                raise ModelError(f"{name} is given {len(values)} arguments", fix=fix + comma)
            for key in named:
                if key not in parameters:
                    hint = suggest(key, parameters, "arguments")
                    raise ModelError(f"{name} has no argument '{key}'", fix=f"{hint} {fix}")
                if key in unnamed[: len(values)]:
                    raise ModelError(f"{name} is given '{key}' twice", fix=fix)
            for key, parameter in list(parameters.items())[len(values) :]:
                if key not in named and parameter.default is parameter.empty:
                    raise ModelError(f"{name} lacks its argument '{key}'", fix=fix)
            try:
                return make(*values, **named)
            except ModelError as error:
                raise ModelError(f"{name}: {error.cause}", fix=error.fix or fix) from None
            except (OverflowError, ZeroDivisionError):
                raise ModelError(f"{name}: the arguments are too extreme for a double") from None

        LAWS[name] = checked
        return checked

    return register


def as_law(value: object) -> Law:
    """A law as it is, or a scipy.stats distribution wrapped."""
    if isinstance(value, Law):
        return value
    if is_distribution(value):
        return from_scipy(value)
    raise ModelError("a law is needed here", fix="Write one such as exponential(mean=2) or deterministic(2).")


def _rate(shape: float, **choices: float | None) -> float:
    name, value = one_of(**choices)
    value = positive(name, value)
    return positive("the rate", {"rate": value, "scale": 1 / value, "mean": shape / value}[name])


@_law("rate", "mean")
def exponential(*, rate: float | None = None, mean: float | None = None) -> Law:
    """The memoryless law. With rate 0 it never ends."""
    if mean is None and rate is not None:
        return Exponential(non_negative("rate", rate))
    return Exponential(_rate(1, rate=rate, mean=mean))


@_law("value")
def deterministic(value: float) -> Law:
    """A fixed time."""
    return Discrete((non_negative("value", value),), (1.0,))


@_law("low high")
def uniform(low: float, high: float) -> Law:
    """Equally likely anywhere between `low` and `high`."""
    low, high = non_negative("low", low), non_negative("high", high)
    if low > high:
        raise ModelError(f"low ({low:g}) is above high ({high:g})")
    return Uniform(low, high) if low < high else deterministic(low)


@_law("low mode high")
def triangular(low: float, mode: float, high: float) -> Law:
    """A density that rises linearly from `low` to `mode` and falls to `high`."""
    low, mode, high = non_negative("low", low), non_negative("mode", mode), non_negative("high", high)
    if not low <= mode <= high:
        raise ModelError(f"low <= mode <= high is needed, but they are {low:g}, {mode:g} and {high:g}")
    return Triangular(low, mode, high) if low < high else deterministic(low)


@_law("shape rate", "shape scale", "shape mean")
def gamma(shape: float, *, rate: float | None = None, scale: float | None = None, mean: float | None = None) -> Law:
    """A density proportional to t^(shape - 1) e^(-rate t)."""
    shape = positive("shape", shape)
    rate = _rate(shape, rate=rate, scale=scale, mean=mean)
    return Exponential(rate) if shape == 1 else Gamma(shape, rate)


@_law("shape rate", "shape scale", "shape mean")
def erlang(shape: int, *, rate: float | None = None, scale: float | None = None, mean: float | None = None) -> Law:
    """The sum of `shape` exponential stages, each of the given rate."""
    stages = positive("shape", shape)
    if not stages.is_integer():
        raise ModelError(f"shape must be a whole number, not {stages:g}", fix="gamma takes any shape.")
    return gamma(stages, rate=_rate(stages, rate=rate, scale=scale, mean=mean))


@_law("shape scale", "shape mean")
def weibull(shape: float, *, scale: float | None = None, mean: float | None = None) -> Law:
    """P(X > t) = exp(-(t/scale)^shape)."""
    shape = positive("shape", shape)
    name, value = one_of(scale=scale, mean=mean)
    scale = positive(name, value) / (math.gamma(1 + 1 / shape) if name == "mean" else 1)
    return Exponential(1 / scale) if shape == 1 else Weibull(shape, scale)


@_law("mu sigma", "mean sd")
def lognormal(
    *, mu: float | None = None, sigma: float | None = None, mean: float | None = None, sd: float | None = None
) -> Law:
    """`mu` and `sigma` describe the logarithm of the time; `mean` and `sd` the time itself."""
    if mu is not None and sigma is not None and mean is None and sd is None:
        mu, sigma = real("mu", mu), non_negative("sigma", sigma)
        return Lognormal(mu, sigma) if sigma else deterministic(math.exp(mu))
    if mean is None or sd is None or mu is not None or sigma is not None:
        raise ModelError("give either mu and sigma, or mean and sd")
    mean = positive("mean", mean)
    spread = math.log1p((non_negative("sd", sd) / mean) ** 2)
    return Lognormal(math.log(mean) - spread / 2, math.sqrt(spread)) if spread else deterministic(mean)


@_law("theta")
def lindley(theta: float) -> Law:
    """The density theta^2 (1 + t) e^(-theta t) / (1 + theta)."""
    return Lindley(positive("theta", theta))


@_law("sigma", "scale", "mean")
def rayleigh(*, sigma: float | None = None, scale: float | None = None, mean: float | None = None) -> Law:
    """P(X > t) = exp(-t^2 / (2 sigma^2)). As in scipy, `scale` is sigma."""
    name, value = one_of(sigma=sigma, scale=scale, mean=mean)
    return Weibull(2.0, positive(name, value) * (2 / math.sqrt(math.pi) if name == "mean" else math.sqrt(2)))


@_law("mean shape", "mean sd")
def inverse_gaussian(*, mean: float, shape: float | None = None, sd: float | None = None) -> Law:
    """The first passage of a Brownian motion with drift; its variance is mean^3 / shape."""
    mean = positive("mean", mean)
    name, value = one_of(shape=shape, sd=sd)
    value = positive(name, value)
    return InverseGaussian(mean, value if name == "shape" else mean**3 / value**2)


@_law("shape scale")
def lomax(shape: float, scale: float) -> Law:
    """P(X > t) = (1 + t/scale)^-shape. The mean is infinite for shape <= 1."""
    return Lomax(positive("shape", shape), positive("scale", scale))


@_law("probabilities rates")
def hyperexponential(probabilities: Iterable[float], rates: Iterable[float]) -> Law:
    """One of several exponential laws, chosen at random."""
    stages = [Exponential(positive("a rate", rate)) for rate in listed("rates", rates)]
    return mixture(shares("probabilities", probabilities, len(stages)), stages)


@_law("rates")
def hypoexponential(rates: Iterable[float]) -> Law:
    """The sum of exponential stages; rates may repeat."""
    speeds = [positive("a rate", rate) for rate in listed("rates", rates)]
    if len(set(speeds)) == 1:
        return gamma(len(speeds), rate=speeds[0])
    return phase_type(np.eye(1, len(speeds))[0], np.diag(speeds[:-1], 1) - np.diag(speeds))


@_law("initial generator")
def phase_type(initial: Iterable[float], generator: Iterable[Iterable[float]]) -> Law:
    """The time to leave a Markov chain; what a row of `generator` lacks of 0 is its rate of leaving."""
    start = shares("initial", initial)
    rows = [
        [real("an entry of generator", entry) for entry in listed("a row of generator", row, len(start))]
        for row in listed("generator", generator, len(start))
    ]
    moves = np.array(rows) - np.diag(np.diag(rows))
    end = np.array([-math.fsum(row) for row in rows])
    # A row that is meant to sum to 0 may miss by rounding.
    end[np.abs(end) <= 4 * np.finfo(float).eps * moves.sum(axis=1)] = 0
    if (moves < 0).any() or (end < 0).any():
        raise ModelError("generator needs non-negative rates off its diagonal, and rows that sum to at most 0")
    can_end = end > 0
    for _ in start:
        can_end = can_end | (moves @ can_end > 0)
    if not can_end.all():
        raise ModelError(f"the time never ends once it is in phase {np.argmin(can_end) + 1}")
    return PhaseType(tuple(start), tuple(map(tuple, moves.tolist())), tuple(end.tolist()))


@_law("values probabilities")
def discrete(values: Iterable[float], probabilities: Iterable[float]) -> Law:
    """One of the listed times; 0 may be among them."""
    times = [non_negative("a value", value) for value in listed("values", values)]
    masses: dict[float, float] = {}
    for time, mass in sorted(zip(times, shares("probabilities", probabilities, len(times)), strict=True)):
        if mass:
            masses[time] = masses.get(time, 0) + mass
    return Discrete(tuple(masses), tuple(masses.values()))


@_law("data")
def empirical(data: Iterable[float]) -> Law:
    """Each observed time with equal chance."""
    counts = Counter(non_negative("an observation", value) for value in listed("data", data))
    total = counts.total()
    return discrete(list(counts), [count / total for count in counts.values()])


@_law("weights laws")
def mixture(weights: Iterable[float], laws: Iterable[object]) -> Law:
    """One of several laws, chosen at random."""
    parts = [as_law(law) for law in listed("laws", laws)]
    kept = [pair for pair in zip(shares("weights", weights, len(parts)), parts, strict=True) if pair[0]]
    if len(kept) == 1:
        return kept[0][1]
    if any(law == Exponential(0) for _, law in kept):
        raise ModelError("one of the laws never ends", fix="Branch to a state without the clock instead.")
    return Mixture(tuple(weight for weight, _ in kept), tuple(law for _, law in kept))
