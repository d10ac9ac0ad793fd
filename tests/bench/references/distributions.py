"""The quantiles and fits of tests/suite/distributions.rs."""

import math
from collections.abc import Callable

import numpy as np
from scipy import optimize, stats

from .tools import Array, Law, Values

DATA = np.array([31.2, 35.8, 28.4, 41.7, 33.3, 30.1, 37.9, 29.5, 46.2, 32.6, 34.4, 27.8, 39.1, 31.9, 36.5])


def quantiles() -> Values:
    laws: dict[str, Law] = {
        "gumbel_min": stats.gumbel_l(10, 2),
        "gumbel": stats.gumbel_r(10, 2),
        "lognormal with a shift": stats.lognorm(0.3, 2, math.e),
        "lognormal": stats.lognorm(0.3, scale=5),
        "frechet": stats.invweibull(5, scale=3),
        "weibull": stats.weibull_min(40, 1e7, 3e8),
        "gev": stats.genextreme(-0.2, 5, 2),
        "gamma": stats.gamma(0.5, scale=2),
        "beta": stats.beta(2, 5, 1, 3),
        "exponential": stats.expon(1, 0.5),
        "rayleigh": stats.rayleigh(scale=2),
        "uniform": stats.uniform(1, 3),
        "triangular, and density": stats.triang(0.25, 1, 4),
        "pareto": stats.pareto(3, scale=2),
        "student_t": stats.t(4, 1, 2),
        "truncated": stats.truncnorm(-0.5, 2.5, 1, 2),
        "pearson of type III": stats.gamma(4),
        "pearson of type VII": stats.t(10),
        "histogram": stats.rv_histogram(([1, 3], [0, 1, 3]), density=False),
    }
    for name, law in laws.items():
        yield f"{name}, at 1e-6, 0.5 and 1 - 1e-6", law.ppf([1e-6, 0.5, 1 - 1e-6]).tolist()


def closely(misfit: Callable[..., float], start: Array, args: tuple[Array], disp: int) -> Array:
    """SciPy's own search stops at four digits."""
    return np.asarray(optimize.fmin(misfit, start, args, xtol=1e-10, ftol=1e-13, maxfun=20_000, disp=disp))


def fits() -> Values:
    for name, family, fixed in [
        ("normal", stats.norm, {}),
        ("lognormal", stats.lognorm, {"floc": 0}),
        ("gumbel", stats.gumbel_r, {}),
        ("gumbel_min", stats.gumbel_l, {}),
        ("frechet", stats.invweibull, {"floc": 0}),
        ("weibull", stats.weibull_min, {"floc": 0}),
        ("gev", stats.genextreme, {}),
        ("gamma", stats.gamma, {"floc": 0}),
        ("exponential", stats.expon, {"floc": 0}),
        ("rayleigh", stats.rayleigh, {"floc": 0}),
        ("uniform", stats.uniform, {}),
        ("pareto", stats.pareto, {"floc": 0}),
        ("beta", stats.beta, {"floc": 20, "fscale": 40}),
    ]:
        yield f"{name} by likelihood, at 98%", [family.ppf(0.98, *family.fit(DATA, optimizer=closely, **fixed))]
    yield "the data's mean and sd", [DATA.mean(), DATA.std(ddof=1)]
    yield "the 95% interval of their mean", stats.t.interval(0.95, len(DATA) - 1, DATA.mean(), stats.sem(DATA))


def values() -> Values:
    yield from quantiles()
    yield from fits()
