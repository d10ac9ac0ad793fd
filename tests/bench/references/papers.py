"""The models in models/, as tests/suite/models.rs and docs/validation.md give them."""

import itertools
import math
from collections.abc import Sequence

import numpy as np
from scipy import optimize, stats

from .tools import (
    ROOT,
    Array,
    Law,
    Values,
    beta_of,
    gumbel,
    integral,
    lognormal,
    nodes,
    normal,
    over,
    over_normal,
    phi,
    root,
    sum_is_less,
    weibull,
)

PORTAL_ROWS = [
    (50, 300, 20, 30), (100, 200, 20, 30), (100, 200, 40, 20), (60, 300, 20, 30), (50, 320, 20, 30),
    (60, 400, 20, 30), (75, 450, 20, 30), (150, 300, 20, 30), (100, 500, 20, 30), (90, 620, 20, 30),
]  # fmt: skip


def pearson_pf(resistances: Sequence[Law], load: Law) -> float:
    """The area below zero of the curve that solves Pearson's equation for the margin's first four cumulants."""
    cumulants = np.zeros(4)
    for sign, law in [*((1, law) for law in resistances), (-1, load)]:
        mean, variance, skew, excess = law.stats("mvsk")
        cumulants += [sign * mean, variance, sign * skew * variance**1.5, excess * variance**2]
    mean, variance, third, fourth = cumulants
    skew, kurtosis = third / variance**1.5, 3 + fourth / variance**2
    divisor = 10 * kurtosis - 12 * skew**2 - 18
    c2, c1, c0 = np.array([2 * kurtosis - 3 * skew**2 - 6, skew * (kurtosis + 3), 4 * kurtosis - 3 * skew**2]) / divisor
    ends = [end.real for end in np.roots([c2, c1, c0]) if end.imag == 0]
    low, high = max([-60, *(end for end in ends if end < 0)]), min([60, *(end for end in ends if end > 0)])

    def density(z: float) -> float:
        return math.exp(-integral(lambda x: (x + c1) / (c0 + c1 * x + c2 * x * x), -c1, z))

    return integral(density, low, -mean / math.sqrt(variance)) / integral(density, low, high)


def fixed_beam() -> Values:
    for mean, cov in [(350, 0.2), (400, 0.2), (450, 0.1), (500, 0.1)]:
        yield f"fixed_beam, normal {mean, cov, cov}", [phi((1200 - 4 * mean) / cov / math.hypot(6**0.5 * mean, 1200))]
    lognormal_cases = [(350, 0.1, 0.1), (400, 0.2, 0.2), (450, 0.1, 0.1), (500, 0.05, 0.2), (500, 0.2, 0.05)]
    for family, cases in [(lognormal, lognormal_cases), (weibull, [(500, 0.05, 0.2)])]:
        for mean, cov, load_cov in cases:
            hinges, load = [family(turn * mean, cov) for turn in (1, 2, 1)], family(1200, load_cov)
            label = f"fixed_beam, {family.__name__} {mean, cov, load_cov}, exact and Pearson"
            yield label, [sum_is_less(hinges, [load], step=2, top=6000), pearson_pf(hinges, load)]


def all_negative(means: Array, covariance: Array) -> float:
    """Of jointly normal margins, by conditioning on the first."""
    sd = math.sqrt(covariance[0, 0])
    if len(means) == 1:
        return phi(-means[0] / sd)
    slopes = covariance[0, 1:] / sd
    rest = covariance[1:, 1:] - np.outer(slopes, slopes)
    return over_normal(lambda u: all_negative(means[1:] + slopes * u, rest), high=-means[0] / sd)


def portal_table() -> Values:
    work = np.array([[1, 1, 0, 1, 1, -10, 0], [0, 1, 2, 1, 0, 0, -20], [1, 0, 2, 2, 1, -10, -20]])
    for column, beam, wind, gravity in PORTAL_ROWS:
        means, pf = np.array([column, column, beam, column, column, wind, gravity]), 0.0
        for mode in range(3):
            # This mode fails, and none before it does.
            margins = np.vstack([work[mode], -work[:mode]]) * means
            pf += all_negative(margins.sum(axis=1), 0.01 * margins @ margins.T)
        yield f"portal_table {column, beam, wind, gravity}", [pf]


def wind_member() -> Values:
    def strength(u: float) -> float:
        return 0.00267 * (70 + 8.61 * u) ** 2

    nearest = optimize.minimize_scalar(lambda u: math.hypot(u, (strength(u) - 35.3) / 3.39), (0, 4), tol=1e-12)
    yield "wind_member: β, R_d, U_d", [nearest.fun, strength(nearest.x), 70 + 8.61 * nearest.x]


def safety_indices(mean: float, sd: float) -> Values:
    resistance, load = 3.39 / 35.27, sd / mean
    beta = math.log(35.27 / mean) / math.hypot(resistance, load)
    wind = gumbel(math.sqrt(mean / (0.00267 * (1 + load**2 / 4))), load / 2)
    yield f"safety_indices {mean, sd}: pf by Eq. 29, lognormal and by Eq. 38", [
        phi(-beta),
        over(lognormal(35.27, resistance), lambda r: float(lognormal(mean, load).sf(r))),
        over(wind, lambda speed: phi((0.00267 * speed**2 - 35.27) / 3.39)),
    ]
    share = beta / math.hypot(resistance, load)
    factors = [math.exp(-share * resistance**2), math.exp(share * load**2), 1 + 0.55 * beta * load]
    yield f"wind_factors {mean, sd}", factors


def reserve_strength(beta: float, ratio: float) -> Values:
    def index(mean: float) -> float:
        return (mean - 1) / math.hypot(0.15 * mean, 0.2)

    def factor(mean: float) -> float:
        return 1 - index(mean) * 0.15**2 * mean / math.hypot(0.15 * mean, 0.2)

    theta = root(lambda mean: index(mean) - beta, 1, 20)
    yield f"reserve_strength, normal {beta, ratio}", [index(ratio * theta), factor(ratio * theta) / factor(theta)]
    own, both = math.log1p(0.15**2), math.log1p(0.15**2) + math.log1p(0.2**2)
    yield f"reserve_strength, lognormal {beta, ratio}", [beta + math.log(ratio) / both**0.5, ratio ** (-own / both)]


def holds(load: float, load_sd: float, strength: float = 2630, strength_sd: float = 657) -> float:
    return phi((strength - load) / math.hypot(strength_sd, load_sd))


def dearborn() -> Values:
    yield "joist: M, M_fixed, range_of_mean", [
        root(lambda m: holds(4.22 * m * 32, 4.22 * m * 1.33) - 0.99, 1, 19),
        root(lambda m: holds(4.22 * (m * 32 + 112), 4.22 * m * 1.33, 3510, 877) - 0.99, 1, 19),
        2 * stats.t.ppf(0.975, 9) / math.sqrt(10),
    ]

    def girder(modulus: float) -> float:
        return holds(18.35 * 2288 / modulus, 18.35 * 162 / modulus)

    yield "girder: the joists' reliability, S_needed, edge_reliability", [
        holds(0.787 * 11438, 0.787 * 810, 26300, 6570),
        root(lambda modulus: girder(modulus) - 0.979, 10, 100),
        girder(2 * 33.9),
    ]
    joists = [(3.56, 1), (7.94, 2), (8.57, 1.5), (15.23, 2)]
    girders = [(19.1, 7.5), (33.9, 10), (54.5, 12.5), (79.9, 15)]
    designs = []
    for count, (joist, joist_cost), (modulus, girder_cost) in itertools.product(range(4, 41), joists, girders):
        stress = 12 / (joist * (count - 1))
        if holds(11200 * stress, 800 * stress) ** 2 * girder(modulus) * girder(2 * modulus) ** 2 >= 0.95:
            designs.append((2 * count * joist_cost + 3 * girder_cost, count, joist, modulus))
    yield "subfloor: cost, joists, their modulus and the girders'", min(designs)


def load_factors() -> Values:
    shares, weights = np.arange(1, 8) / 10, np.array([1, 2, 3, 3, 3, 2, 1]) / 15
    (strength, strength_weights), (dead, dead_weights) = nodes(lognormal(1, 0.08)), nodes(normal(1, 0.1))
    strength, live = strength / lognormal(1, 0.08).ppf(0.05), gumbel(1, 0.3)

    def beta(factors: Array, share: float) -> float:
        room = (factors[0] * (1 - share) + factors[1] * share) * strength[:, None] - (1 - share) * dead
        return beta_of(float(strength_weights @ live.sf(room / share * live.ppf(0.98)) @ dead_weights))

    def betas(factors: Array) -> Array:
        return np.array([beta(factors, share) for share in shares])

    today = float(weights @ betas(np.array([1.35, 1.5])))
    fit = optimize.least_squares(lambda factors: weights**0.5 * (betas(factors) - today), [1.35, 1.5], ftol=1e-14)
    yield "load_factors: today's β, γ_G, γ_Q", [today, *fit.x]


def lifetime_wind() -> Values:
    """Given R − D, the two combinations are independent. Forces are in kN."""
    speeds = np.loadtxt(ROOT / "models/annual_maxima.csv", delimiter=",", skiprows=2)[:, 1]
    annual = gumbel(speeds.mean(), speeds.std(ddof=1) / speeds.mean())
    (strength, strength_weights), (dead, dead_weights) = nodes(lognormal(2000, 0.11)), nodes(normal(500, 0.1), 37)
    room = (strength[:, None] - dead)[:, :, None]
    live, live_weights = nodes(stats.gamma(1 / 0.6**2, scale=100 * 0.6**2))
    speed, speed_weights = nodes(weibull(6, 0.5))
    wind_leads = (1 - annual.cdf(np.sqrt(np.maximum(room - live, 0) / 0.3)) ** 50) @ live_weights
    live_leads = gumbel(400, 0.25).sf(room - 0.3 * speed**2) @ speed_weights
    either = wind_leads + live_leads - wind_leads * live_leads
    yield "lifetime_wind", [float(strength_weights @ either @ dead_weights)]


def values() -> Values:
    yield from fixed_beam()
    yield from portal_table()
    yield from wind_member()
    for mean, sd in [(13.3, 3.27), (18.0, 2.79), (19.6, 2.10), (15.5, 3.70)]:
        yield from safety_indices(mean, sd)
    for beta, ratio in [(2, 1.5), (5, 1.5), (3, 2), (4, 2.5), (5, 3)]:
        yield from reserve_strength(beta, ratio)
    yield from dearborn()
    yield from load_factors()
    yield from lifetime_wind()
