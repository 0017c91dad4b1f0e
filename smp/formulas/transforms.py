"""The laws in symbols: each one's Laplace-Stieltjes transform and first two moments, where they are elementary."""

from __future__ import annotations

import inspect
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import sympy
from sympy import Add, Expr, Mul, S, exp

from smp.formulas.translation import Call, lifted, power
from smp.laws import Law, bounded, compound, smooth
from smp.laws.catalogue import LAWS

# The variable of every transform here.
Z = sympy.Dummy("z")
# A law with more atoms or stages than this has an elementary transform that nobody would read.
_MOST_PARTS, _MOST_PHASES = 20, 4


@dataclass(frozen=True)
class Form:
    """What is known of a law in closed form; None where nothing is."""

    transform: Expr | None = None
    mean: Expr | None = None
    second: Expr | None = None  # E[X²]
    # If the law is a mixture of Erlang laws: the weight, the rate and the number of stages of each.
    stages: tuple[tuple[Expr, Expr, int], ...] = ()
    # Sums of probabilities, each of which has to be 1.
    totals: tuple[Expr, ...] = ()
    # For each power tail, the order from which moments are infinite.
    tails: tuple[Expr, ...] = ()


def form_of(law: Call | Law) -> Form:
    if isinstance(law, Law):
        return _of_object(law)
    order = list(inspect.signature(LAWS[law.name]).parameters)
    return _FORMS[law.name](**{key or order[k]: value for k, (key, value) in enumerate(law.arguments)})


def _of_object(law: Law) -> Form:
    """A law that was given from Python has numbers for its arguments."""
    makers: dict[type, Callable[..., Form]] = {
        smooth.Exponential: lambda rate: _gamma(S.One, rate),
        smooth.Gamma: _gamma,
        smooth.Lindley: _lindley,
        smooth.Weibull: _weibull,
        smooth.Lognormal: _lognormal,
        smooth.Lomax: _lomax,
        smooth.InverseGaussian: _inverse_gaussian,
        bounded.Uniform: _uniform,
        bounded.Triangular: _triangular,
        bounded.Discrete: _discrete,
        compound.Mixture: _mixture,
    }
    if type(law) not in makers:
        return Form()
    values = [getattr(law, name) for name in inspect.signature(type(law)).parameters]
    return makers[type(law)](*(lifted(list(value) if isinstance(value, tuple) else value) for value in values))


def _gamma(shape: Expr, rate: Expr | None = None, scale: Expr | None = None, mean: Expr | None = None) -> Form:
    speed = rate if rate is not None else 1 / scale if scale is not None else shape / mean
    stages = ((S.One, speed, int(shape)),) if shape.is_Integer and shape <= _MOST_PARTS else ()
    # A high power of the rate itself would overflow.
    transform = (
        power(1 + Z / speed, -shape) if shape.is_number and shape > _MOST_PARTS else power(speed / (speed + Z), shape)
    )
    return Form(transform, shape / speed, shape * (shape + 1) / speed**2, stages)


def _lindley(theta: Expr) -> Form:
    return Form(
        theta**2 * (1 + theta + Z) / ((1 + theta) * (theta + Z) ** 2),
        (theta + 2) / (theta * (1 + theta)),
        2 * (theta + 3) / (theta**2 * (1 + theta)),
        ((theta / (1 + theta), theta, 1), (1 / (1 + theta), theta, 2)),
    )


def _fixed(value: Expr) -> Form:
    return Form(exp(-Z * value), value, value**2)


def _uniform(low: Expr, high: Expr) -> Form:
    if low == high:
        return _fixed(low)
    transform = exp(-Z * low) / (Z * (high - low)) - exp(-Z * high) / (Z * (high - low))
    return Form(transform, (low + high) / 2, (low**2 + low * high + high**2) / 3)


def _triangular(low: Expr, mode: Expr, high: Expr) -> Form:
    if low == high:
        return _fixed(low)
    peak = 2 / (high - low)

    def side(foot: Expr, sign: int) -> list[Expr]:
        """The terms at the ends of a slope of the density, or at its jump if it has no slope."""
        if foot == mode:
            return [sign * peak * exp(-Z * mode) / Z]
        slope = peak / (sign * (mode - foot))
        return [slope * exp(-Z * foot) / Z**2, -slope * exp(-Z * mode) / Z**2]

    second = (low**2 + mode**2 + high**2 + low * mode + low * high + mode * high) / 6
    return Form(Add(*side(low, 1), *side(high, -1)), (low + mode + high) / 3, second)


def _blend(weights: Sequence[Expr], forms: Sequence[Form]) -> Form:
    parts = [(weight, form) for weight, form in zip(weights, forms, strict=True) if weight != 0]

    def mixed(name: str) -> Expr | None:
        if len(parts) > _MOST_PARTS or any(getattr(form, name) is None for _, form in parts):
            return None
        return Add(*(weight * term for weight, form in parts for term in Add.make_args(getattr(form, name))))

    stages = tuple((weight * own, rate, count) for weight, form in parts for own, rate, count in form.stages)
    total = Add(*weights)
    return Form(
        mixed("transform"),
        mixed("mean"),
        mixed("second"),
        stages if all(form.stages for _, form in parts) and len(stages) <= _MOST_PARTS else (),
        (total, *(each for _, form in parts for each in form.totals)),
        tuple(each for _, form in parts for each in form.tails),
    )


def _mixture(weights: Sequence[Expr], laws: Sequence[Any]) -> Form:
    return _blend(weights, [form_of(law) for law in laws])


def _discrete(values: Sequence[Expr], probabilities: Sequence[Expr]) -> Form:
    return Form() if len(values) > _MOST_PARTS else _blend(probabilities, [_fixed(value) for value in values])


def _hypoexponential(rates: Sequence[Expr]) -> Form:
    if len(set(rates)) == 1:
        return _gamma(sympy.Integer(len(rates)), rates[0])
    mean = Add(*(1 / rate for rate in rates))
    transform = Mul(*(rate / (rate + Z) for rate in rates)) if len(rates) <= _MOST_PARTS else None
    return Form(transform, mean, mean**2 + Add(*(1 / rate**2 for rate in rates)))


def _phase_type(initial: Sequence[Expr], generator: Sequence[Sequence[Expr]]) -> Form:
    if len(initial) > _MOST_PHASES:
        return Form()
    start, moves, ones = sympy.Matrix([initial]), sympy.Matrix(generator), sympy.ones(len(initial), 1)

    def solved(matrix: Any, column: Any) -> Any:
        return matrix.adjugate(method="laplace") * column / matrix.det(method="laplace")

    stay = solved(-moves, ones)
    transform = (start * solved(Z * sympy.eye(len(initial)) - moves, -moves * ones))[0]
    return Form(transform, (start * stay)[0], 2 * (start * solved(-moves, stay))[0], totals=(Add(*initial),))


def _inverse_gaussian(mean: Expr, shape: Expr | None = None, sd: Expr | None = None) -> Form:
    shape = mean**3 / sd**2 if sd is not None else shape
    return Form(exp(shape / mean * (1 - sympy.sqrt(1 + 2 * mean**2 * Z / shape))), mean, mean**2 + mean**3 / shape)


def _gamma_function(argument: Expr) -> Expr:
    # Left to itself, sympy multiplies out the factorial of any whole number.
    return sympy.gamma(argument, evaluate=bool(argument.is_Rational and argument < _MOST_PARTS))


def _weibull(shape: Expr, scale: Expr | None = None, mean: Expr | None = None) -> Form:
    if shape == 1:
        return _gamma(shape, scale=scale, mean=mean)
    first, second = (_gamma_function(1 + k / shape) for k in (1, 2))
    length = scale if scale is not None else mean / first
    return Form(None, length * first, length**2 * second)


def _rayleigh(sigma: Expr | None = None, scale: Expr | None = None, mean: Expr | None = None) -> Form:
    width = scale if sigma is None else sigma
    return _weibull(S(2), mean=mean) if width is None else _weibull(S(2), width * sympy.sqrt(2))


def _lognormal(mu: Any = None, sigma: Any = None, mean: Any = None, sd: Any = None) -> Form:
    if mean is None:
        form = Form(None, exp(mu + sigma**2 / 2), exp(2 * mu + 2 * sigma**2))
    else:
        form = Form(None, mean, mean**2 + sd**2)
    return _fixed(form.mean) if 0 in (sigma, sd) else form


def _lomax(shape: Expr, scale: Expr) -> Form:
    return Form(None, scale / (shape - 1), 2 * scale**2 / ((shape - 1) * (shape - 2)), tails=(shape,))


_FORMS: dict[str, Callable[..., Form]] = {
    "exponential": lambda **speed: _gamma(S.One, **speed),
    "gamma": _gamma,
    "erlang": _gamma,
    "lindley": _lindley,
    "deterministic": _fixed,
    "uniform": _uniform,
    "triangular": _triangular,
    "discrete": _discrete,
    "empirical": lambda data: _discrete(data, [sympy.Rational(1, len(data))] * len(data)),
    "mixture": _mixture,
    "hyperexponential": lambda probabilities, rates: _blend(probabilities, [_gamma(S.One, rate) for rate in rates]),
    "hypoexponential": _hypoexponential,
    "phase_type": _phase_type,
    "inverse_gaussian": _inverse_gaussian,
    "weibull": _weibull,
    "rayleigh": _rayleigh,
    "lognormal": _lognormal,
    "lomax": _lomax,
}
