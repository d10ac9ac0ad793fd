"""The shipped models with evidence, on fine grids."""

import math

import numpy as np
from scipy import special, stats

from .tools import Array, Values, beta_of, root


def log_sd(cov: float) -> float:
    return math.sqrt(math.log1p(cov * cov))


def lognormal_at(u: Array, mean: float, cov: float) -> Array:
    return np.asarray(mean * np.exp(log_sd(cov) * u - log_sd(cov) ** 2 / 2))


def old_bridge() -> Values:
    """The cores are conjugate in ln fc, so ln V is normal, and one integral over V − G is left."""
    prior, core = log_sd(0.25) ** 2, log_sd(0.12) ** 2
    logs = np.log([33.5, 29.8, 36.1, 31.4]) + core / 2
    prior_mean = math.log(28) - prior / 2
    variance = 1 / (1 / prior + len(logs) / core)
    mean = variance * (prior_mean / prior + float(logs.sum()) / core)
    scale = 130 * 0.15 * math.sqrt(6) / math.pi
    lorry = stats.gumbel_r(130 - np.euler_gamma * scale, scale)
    u = np.linspace(-8, 8, 161)
    weights = np.exp(-u * u / 2) / np.exp(-u * u / 2).sum()

    def over_reserve(ln_fc: tuple[float, float], least: float) -> tuple[float, float]:
        """The chances that V − G is above `least`, and that it is also below the lorry's load."""
        centre = math.log(110 * 1.1) - core / 2 + ln_fc[0] / 3
        shear = stats.lognorm(math.sqrt(core + ln_fc[1] / 9), scale=math.exp(centre))
        reserve = np.linspace(least, 900, 8001)
        density = shear.pdf(reserve[:, None] + 95 + 4.75 * u) @ weights
        return float(np.trapezoid(density, reserve)), float(np.trapezoid(density * lorry.sf(reserve), reserve))

    def beta(ln_fc: tuple[float, float], least: float) -> float:
        holds, fails = over_reserve(ln_fc, least)
        return beta_of(fails / holds)

    load = root(lambda load: beta((mean, variance), load) - 3.8, 100, 300)
    yield "old_bridge: P, on_paper, with_cores", [load, beta((prior_mean, prior), 0), beta((mean, variance), 0)]
    characteristic = math.exp(mean + float(special.ndtri(0.05)) * math.sqrt(variance))
    yield "old_bridge: test_breaks_it, characteristic", [1 - over_reserve((mean, variance), load)[0], characteristic]


def fatigue_inspection() -> Values:
    """Given the growth and the detectable size, the flaw's share is in closed form."""
    u = np.linspace(-8, 8, 2001)
    weights = np.exp(-u * u / 2) / np.exp(-u * u / 2).sum()
    growth, detectable = lognormal_at(u, 0.09, 0.35)[:, None], lognormal_at(u, 1.2, 0.5)
    for age in [6, 12, 18, 24]:
        found, critical = np.exp(-detectable * np.exp(-growth * age) / 0.15), np.exp(-25 * np.exp(-growth * 30) / 0.15)
        seen, missed = weights @ found @ weights, weights @ np.maximum(critical - found, 0) @ weights
        yield f"fatigue_inspection at {age}: finds_a_crack, β", [float(seen), beta_of(missed / (1 - seen))]


def short_record() -> Values:
    speeds = np.array([29.2, 24.6, 31.8, 26.1, 27.4, 35.3, 25.2, 28.7, 23.9, 30.5, 26.8, 28.1])
    mode, ln_spread = np.meshgrid(np.linspace(12, 42, 1201), np.linspace(-0.5, 3.2, 801))
    spread = np.exp(ln_spread)
    ln_density = stats.norm.logpdf(mode, 28, 10) + stats.norm.logpdf(ln_spread, math.log(3), 1)
    ln_density += sum(stats.gumbel_r.logpdf(speed, mode, spread) for speed in speeds)
    weights = np.exp(ln_density - ln_density.max())
    weights /= weights.sum()
    wind = mode - spread * math.log(-math.log(0.98))

    def quantile(p: float) -> float:
        return root(lambda level: float(weights[wind < level].sum()) - p, 20, 90)

    yield "short_record: low, likely, high", [quantile(p) for p in [0.05, 0.5, 0.95]]
    u = np.linspace(-6, 6, 25)
    shares = np.exp(-u * u / 2) / np.exp(-u * u / 2).sum()
    in_50_years = stats.gumbel_r(mode + spread * math.log(50), spread)
    fails = [(weights * in_50_years.sf(c)).sum() for c in lognormal_at(u, 62, 0.06)]
    yield "short_record: pf(mast)", [float(shares @ np.array(fails))]


def values() -> Values:
    yield from old_bridge()
    yield from fatigue_inspection()
    yield from short_record()
