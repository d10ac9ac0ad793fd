"""The true pf of each problem in few_runs/problems.rs. One variable is integrated exactly, and the rest by quadrature
or by Sobol' points from a widened normal, whose 16 scramblings give the relative standard error."""

from collections.abc import Callable

import numpy as np
from scipy import integrate, special, stats

from .tools import Array, Values

Phi = special.ndtr


def ln_sd(cov: float) -> float:
    return float(np.sqrt(np.log1p(cov**2)))


def lognormal(u: Array, mean: float, cov: float) -> Array:
    return np.asarray(mean * np.exp(ln_sd(cov) * u - ln_sd(cov) ** 2 / 2))


def lognormal_below(x: Array, mean: float, cov: float) -> Array:
    return np.asarray(Phi(np.log(x / mean) / ln_sd(cov) + ln_sd(cov) / 2))


def gumbel(u: Array, mean: float, sd: float) -> Array:
    return np.asarray(mean - sd * np.sqrt(6) / np.pi * (np.euler_gamma + np.log(-special.log_ndtr(u))))


def over_one(f: Callable[[Array], Array], breaks: tuple[float, ...] = ()) -> list[float]:
    value = integrate.quad(lambda u: stats.norm.pdf(u) * f(u), -10, 10, points=breaks or None, epsabs=0, limit=200)
    return [value[0]]


def over(count: int, widening: float, f: Callable[[Array], Array]) -> list[float]:
    means = []
    for seed in range(16):
        z = special.ndtri(stats.qmc.Sobol(count, seed=seed).random_base2(17).T + 2.0**-32)
        weight = widening**count * np.exp((1 - widening**2) * (z * z).sum(axis=0) / 2)
        means.append(np.mean(weight * f(widening * z)))
    return [float(np.mean(means)), float(stats.sem(means) / np.mean(means))]


def oscillator(u: Array) -> Array:
    stiffness = 1.1 + np.hypot(0.1, 0.01) * u[0]
    k = np.abs(2 / stiffness * np.sin(np.sqrt(stiffness / (1 + 0.05 * u[1])) * (1 + 0.2 * u[2]) / 2))
    return np.asarray(Phi((0.6 * k - 1.5) / np.hypot(0.15, 0.1 * k)))


def truss(u: Array) -> Array:
    loads, cov = gumbel(u[:6], 5e4, 7.5e3), np.sqrt(1.01**2 - 1)
    a, b, c = loads[0] + loads[5], loads[1] + loads[4], loads[2] + loads[3]
    left = 0.12 - np.sqrt(8) * (a + 3 * b + 5 * c) / lognormal(u[6], 210e9 * 1e-3, cov)
    return lognormal_below((36 * a + 100 * b + 140 * c) / np.maximum(left, 1e-9), 210e9 * 2e-3, cov)


def two_mechanisms(u: Array) -> Array:
    x = lognormal(u, 1, 0.15)
    return lognormal_below((np.maximum(0.8 * x[0] * x[1], 0.5175 * (x[2] + x[3])) / 1.75) ** 2, 1, 0.15)


def beam_column(u: Array) -> Array:
    critical, load, capacity = lognormal(u[0], 1500, 0.1), gumbel(u[1], 400, 60), lognormal(u[2], 90, 0.08)
    return np.asarray(Phi((20 - (1 - load / 1500) * capacity * np.maximum(1 - load / critical, 0.02)) / 4))


def sum_of_lognormals(count: int, level: float) -> list[float]:
    step = 2.0**-10
    masses = np.diff(lognormal_below((np.arange(2**18) + 0.5) * step, 1, 0.2), prepend=0)
    total, place = np.fft.irfft(np.fft.rfft(masses) ** count), round(level / step)
    return [float(total[place + 1 :].sum() + total[place] / 2)]


def island(a: Array) -> Array:
    """For each first variable, the second fails within a distance of the island's centre."""
    squared = np.maximum(1.2 * np.log(6.5 / np.maximum(3.5 - a, 1e-300)) - (a + 1.8) ** 2, 0)
    return np.asarray(np.where(a > 3.5, 1, Phi(2 + np.sqrt(squared)) - Phi(2 - np.sqrt(squared))))


def scatter(u: Array) -> Array:
    """The sine turns so fast that its phase is even."""
    factors = 1 + 0.005 * np.sin(np.arange(32) * np.pi / 16)
    return np.asarray(lognormal_below(gumbel(u, 40, 8) * factors, 100, 0.1).mean())


def values() -> Values:
    references = {
        "four branches": over_one(lambda d: np.where(abs(d) > 3, 1, 2 * Phi(-3 - 0.2 * d * d)), (-3, 3)),
        "oscillator": over(3, 1.8, oscillator),
        "truss": over(7, 1.2, truss),
        "ratio": over_one(lambda u: lognormal_below(gumbel(u, 40, 8), 100, 0.1)),
        "loads outside": over(
            2, 1.8, lambda u: Phi((120 - 10 * lognormal(u[0], 30, 0.08) / (1 + 0.08 * u[1] ** 2)) / (3 * np.sqrt(20)))
        ),
        "very rare": over(
            2, 2.5, lambda u: Phi(u[0] + np.sqrt(2) * (0.03 * u[1] ** 2 + 0.3 * np.sin(u[0] / 2) - 6.6))
        ),
        "two mechanisms": over(4, 1.6, two_mechanisms),
        "steep branch": [1 - Phi(3.2) * Phi(3.3)],
        "wave": over_one(lambda u: Phi(1.5 - 20 * (np.sin(2.5 * (1.5 + u)) + 2) / ((1.5 + u) ** 2 + 4))),
        "beam-column": over(3, 1.8, beam_column),
        "jump": over_one(lambda u: Phi(0.3 * u + 0.5 * (u > 1) - 3.6), (1,)),
        "island": over_one(island, (-2.6, -1.8, -1, 3.5)),
        "scatter": over_one(scatter),
        "100 inputs": sum_of_lognormals(100, 107),
    }
    yield from references.items()
