"""Distributions by their moments, and plain integrals."""

import math
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import Protocol

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import integrate, optimize, special, stats

ROOT = Path(__file__).resolve().parents[3]

Array = NDArray[np.float64]
Values = Iterator[tuple[str, Sequence[float]]]


class Law(Protocol):
    """One of SciPy's frozen distributions."""

    def pdf(self, x: ArrayLike) -> Array: ...
    def cdf(self, x: ArrayLike) -> Array: ...
    def sf(self, x: ArrayLike) -> Array: ...
    def ppf(self, p: ArrayLike) -> Array: ...
    def isf(self, p: ArrayLike) -> Array: ...
    def stats(self, moments: str) -> tuple[float, ...]: ...


def phi(u: float) -> float:
    return float(special.ndtr(u))


def beta_of(pf: float) -> float:
    return -float(special.ndtri(pf))


def root(f: Callable[[float], float], low: float, high: float) -> float:
    return float(optimize.brentq(f, low, high, xtol=1e-14))


def integral(f: Callable[[float], float], low: float, high: float) -> float:
    return float(integrate.quad(f, low, high, epsabs=0, epsrel=1e-10, limit=500)[0])


def over_normal(f: Callable[[float], float], low: float = -12, high: float = 12) -> float:
    """The integral of f against the standard normal density."""
    return integral(lambda u: f(u) * math.exp(-u * u / 2), low, high) / math.sqrt(math.tau)


def over(law: Law, f: Callable[[float], float]) -> float:
    return over_normal(lambda u: f(float(law.ppf(phi(u)) if u < 0 else law.isf(phi(-u)))))


def nodes(law: Law, count: int = 121) -> tuple[Array, Array]:
    """Values and weights of the trapezoid rule in standard space, for smooth integrands of several variables."""
    u = np.linspace(-9, 9, count)
    weights = np.exp(-u * u / 2)
    return np.where(u < 0, law.ppf(special.ndtr(u)), law.isf(special.ndtr(-u))), weights / weights.sum()


def sum_is_less(resistances: Sequence[Law], loads: Sequence[Law], step: float, top: float) -> float:
    """P(Σ resistances < Σ loads) for smooth laws between 0 and `top`, by convolving their densities."""
    grid = np.arange(1, top / step) * step
    masses, lowest = np.ones(1), 0.0
    for law in resistances:
        masses, lowest = np.convolve(masses, law.pdf(grid) * step), lowest + grid[0]
    for law in loads[1:]:
        masses, lowest = np.convolve(masses, law.pdf(grid[::-1]) * step), lowest - grid[-1]
    return float(masses @ loads[0].sf(lowest + step * np.arange(len(masses))))


def normal(mean: float, cov: float) -> Law:
    law: Law = stats.norm(mean, cov * mean)
    return law


def lognormal(mean: float, cov: float) -> Law:
    law: Law = stats.lognorm(math.sqrt(math.log1p(cov**2)), scale=mean / math.hypot(1, cov))
    return law


def gumbel(mean: float, cov: float) -> Law:
    scale = cov * mean * math.sqrt(6) / math.pi
    law: Law = stats.gumbel_r(mean - np.euler_gamma * scale, scale)
    return law


def weibull(mean: float, cov: float) -> Law:
    shape = root(lambda k: math.gamma(1 + 2 / k) / math.gamma(1 + 1 / k) ** 2 - 1 - cov**2, 0.5, 200)
    law: Law = stats.weibull_min(shape, scale=mean / math.gamma(1 + 1 / shape))
    return law
