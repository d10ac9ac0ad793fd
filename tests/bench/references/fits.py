"""The fits of tests/suite/fits.rs: by L-moments, with survivors, and over a threshold."""

from collections.abc import Callable

import numpy as np
from scipy import optimize, special, stats

from .distributions import DATA, closely
from .tools import Array, Law, Values

SURVIVORS = np.array([20, 30.1, 33, 40, 40, 50])
LEVELS = [0.01, 0.99]

# Each family from its free parameters, with a first guess at them.
FAMILIES: dict[str, tuple[Callable[..., Law], list[float]]] = {
    "normal": (stats.norm, [34, 5]),
    "lognormal": (lambda sd, median: stats.lognorm(sd, 0, median), [0.15, 34]),
    "lognormal, shifted by 15": (lambda sd, median: stats.lognorm(sd, 15, median), [0.3, 19]),
    "gumbel": (stats.gumbel_r, [32, 4]),
    "gumbel_min": (stats.gumbel_l, [37, 4]),
    "frechet": (lambda shape, scale: stats.invweibull(shape, 0, scale), [8, 32]),
    "weibull": (lambda shape, scale: stats.weibull_min(shape, 0, scale), [7, 36]),
    "gev": (stats.genextreme, [-0.1, 32, 4]),
    "gamma": (lambda shape, scale: stats.gamma(shape, 0, scale), [40, 0.9]),
    "beta, from 10 to 60": (lambda a, b: stats.beta(a, b, 10, 50), [10, 10]),
    "exponential, shifted by 25": (lambda scale: stats.expon(25, scale), [9]),
    "rayleigh": (lambda scale: stats.rayleigh(0, scale), [27]),
    "gpd, from 25": (lambda shape, scale: stats.genpareto(shape, 25, scale), [-0.2, 12]),
}


def l_moments(law: Law, count: int) -> Array:
    """The first few, as integrals of the quantiles against Legendre's polynomials."""
    u = np.linspace(-12, 12, 2401)
    x = np.where(u < 0, law.ppf(special.ndtr(u)), law.isf(special.ndtr(-u))) * stats.norm.pdf(u) * (u[1] - u[0])
    return np.array([x @ special.eval_sh_legendre(order, special.ndtr(u)) for order in range(count)])


def by_l_moments(family: Callable[..., Law], guess: list[float], data: Array) -> Law:
    wanted = stats.lmoment(data, order=range(1, len(guess) + 1), standardize=False)
    return family(*optimize.fsolve(lambda own: l_moments(family(*own), len(guess)) - wanted, guess, xtol=1e-10))


def by_likelihood(family: Callable[..., Law], guess: list[float], survivors: Array) -> Law:
    def misfit(own: Array, data: Array) -> float:
        with np.errstate(divide="ignore", invalid="ignore"):
            ln_likelihood = np.log(family(*own).pdf(data)).sum() + np.log(family(*own).sf(survivors)).sum()
        return -float(np.nan_to_num(ln_likelihood, nan=-np.inf))

    return family(*closely(misfit, np.array(guess), (DATA,), 0))


def values() -> Values:
    for name, (family, guess) in FAMILIES.items():
        laws = by_l_moments(family, guess, DATA), by_likelihood(family, guess, SURVIVORS)
        yield f"{name}: by L-moments, then with survivors", np.concatenate([law.ppf(LEVELS) for law in laws]).tolist()
    # The likeliest Pareto and uniform start at the least value, which a search cannot find.
    least = DATA.min()
    for name, law in [
        ("pareto with survivors", by_likelihood(lambda shape: stats.pareto(shape, 0, least), [4], SURVIVORS)),
        ("uniform with survivors", by_likelihood(lambda width: stats.uniform(least, width), [30], SURVIVORS)),
        ("pareto by L-moments", by_l_moments(lambda shape, scale: stats.pareto(shape, 0, scale), [6, 29], DATA)),
        ("uniform by L-moments", by_l_moments(stats.uniform, [25, 18], DATA)),
        ("triangular by L-moments", by_l_moments(stats.triang, [0.3, 1, 15], np.array([3, 5, 6, 7, 8, 9, 11, 13]))),
    ]:
        yield name, law.ppf(LEVELS).tolist()
    peaks = stats.genpareto.fit(DATA[DATA > 29.5], floc=29.5, optimizer=closely)
    yield "gpd above 29.5, by likelihood", stats.genpareto(*peaks).ppf(LEVELS).tolist()
