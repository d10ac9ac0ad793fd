"""The true pf of each model in tests/problems. It stops at one whose first line says otherwise."""

import math
from collections.abc import Callable

from scipy import special, stats

from .tools import ROOT, Values, gumbel, integral, lognormal, over, over_normal, phi, sum_is_less

# The first lines give eight digits or more.
AGREEMENT = 1e-7


def over_chi2(freedom: int, f: Callable[[float], float]) -> float:
    return over(stats.chi2(freedom), f)


def members_fail(least: int, count: int) -> float:
    """Given the load, the number of failed members is binomial."""
    member = lognormal(3.5, 0.12)
    return over(gumbel(1, 0.3), lambda load: float(stats.binom.sf(least - 1, count, member.cdf(load))))


def rp25() -> float:
    """Failure lies between a parabola and a line, from where they first cross."""
    return over_normal(lambda x: phi(-(x * x + 16) / 8) - phi(32 - 16 * x), low=64 - math.sqrt(64**2 - 272))


def rp28() -> float:
    def given(u: float) -> float:
        x1 = 78064 + 11710 * u
        return phi(math.copysign(1, x1) * (146.14 / x1 - 0.0104) / 0.00156)

    zero = -78064 / 11710
    return over_normal(given, high=zero) + over_normal(given, low=zero)


def rp60() -> float:
    f1, f2, f3, f4 = (lognormal(mean, 0.1).cdf for mean in (2200, 2100, 2300, 2000))

    def either(x: float) -> float:
        return float(f2(x) + f3(x) - f2(x) * f3(x))

    def given(x5: float) -> float:
        second = float(f4(x5 / 2) * either(x5) + (f4(x5) - f4(x5 / 2)) * either(x5 / 2))
        return second + float(f1(x5)) * (1 - second)

    return over(lognormal(1200, 0.4), given)


def rp8() -> float:
    resistances = [lognormal(120 * factor, 0.1) for factor in (1, 2, 2, 1)]
    return sum_is_less(resistances, [lognormal(250, 0.2), lognormal(200, 0.2)], step=1, top=1500)


def bent() -> float:
    """R/θ is lognormal."""
    def given(load: float) -> float:
        return phi(math.log(max(load, 1e-9) / 1.4) / math.hypot(0.08, 0.1))

    return over(gumbel(0.2, 0.45), lambda q: over_normal(lambda u: given(0.4 + 0.04 * u + q)))


def wall() -> float:
    return phi(-4.4) + over_normal(lambda t: phi(-3.8 - math.log(-math.expm1(8 * (t - 4.4)))), high=4.4)


def truths() -> dict[str, float]:
    """Where a model sums normals, s and t are its two independent standard normal combinations."""
    return {
        "hard/bent": bent(),
        "hard/bounded": stats.gamma.sf(-math.log(1e-8), 4),
        "hard/bowl": over_chi2(4, lambda r: phi(0.15 * r - 5)),
        "hard/chain": members_fail(1, 30),
        "hard/corner": over_normal(lambda z: phi(z - 4) ** 4),
        "hard/decoy": phi(-5) * phi(4) + phi(-4) * phi(5),
        "hard/far_tail": over_chi2(5, lambda r: phi(-7.5 - 0.1 * r)),
        "hard/island": stats.ncx2.cdf(1, 5, 20),
        "hard/jump": phi(-2.5) * phi(-2) + phi(2.5) * phi(-4.2),
        "hard/long_sum": over_normal(lambda s: float(stats.gumbel_r.sf(math.exp(0.02 * s), 0.88, 0.011))),
        "hard/saddle": integral(special.k0, 9, 60) / math.pi,
        "hard/slab": phi(-3.95) - phi(-4.05),
        "hard/sphere": stats.chi2.sf(6.5**2, 8),
        "hard/thousand": over_normal(lambda t: phi(0.1 * t * t - 4)),
        "hard/twenty_regions": 1 - (1 - 2 * phi(-4.5)) ** 10,
        "hard/voting": members_fail(3, 5),
        "hard/wall": wall(),
        "published/four_branch": 2 * phi(-3.5) + over_normal(lambda t: 2 * phi(-3 - 0.2 * t * t), -3.5, 3.5),
        "published/r_minus_s": phi(-math.sqrt(2)),
        "published/rp107": phi(-5),
        "published/rp110": phi(-4) + phi(-5) * phi(4),
        "published/rp22": over_normal(lambda t: phi(-2.5 - 0.2 * t * t)),
        "published/rp25": rp25(),
        "published/rp28": rp28(),
        "published/rp53": over_normal(lambda u: phi(1.5 - 20 * (math.sin(2.5 * (u + 1.5)) + 2) / ((u + 1.5) ** 2 + 4))),
        "published/rp54": stats.gamma.cdf(8.951, 20),
        "published/rp60": rp60(),
        "published/rp63": over_chi2(99, lambda r: phi(4.5 - 0.1 * r)),
        "published/rp75": integral(special.k0, 3, 60) / math.pi,
        "published/rp8": rp8(),
    }


def values() -> Values:
    for name, pf in truths().items():
        stated = float((ROOT / f"tests/problems/{name}.rel").read_text(encoding="utf-8").split()[3])
        if not math.isclose(stated, pf, rel_tol=AGREEMENT):
            raise ValueError(f"{name} states {stated}, and its pf is {pf}")
        yield name, [pf]
