"""The floor beam and the footing of tests/suite/models.rs."""

import math

import numpy as np
from scipy import optimize, special

from .fits import FAMILIES, by_l_moments
from .tools import Array, Values, beta_of, gumbel, nodes, normal


def floor_beam(mass: float, modulus: float) -> float:
    """Given the two lesser loads, the rest is a lognormal resistance."""
    (g, of_g), (q, of_q) = nodes(normal(4, 0.1)), nodes(gumbel(1.8, 0.35), 361)
    moment = ((g[:, None] + q) * 3 + mass * 9.81e-3) * 7**2 / 8
    strength, on_strength, on_load = np.log1p(np.array([0.07, 0.05, 0.1]) ** 2)
    median = math.log(1.2 * 355e-3 * modulus) - (strength + on_strength - on_load) / 2
    scores = (np.log(np.maximum(moment, 1e-9)) - median) / math.sqrt(strength + on_strength + on_load)
    return beta_of(float(of_g @ special.ndtr(scores) @ of_q))


def footing(flooded: int) -> float:
    """By sampling around the design point of independent loads, with the copula's density in the weights."""
    tests = np.array([33.5, 31.0, 35.2, 32.4, 34.1, 30.6, 33.0, 36.1, 32.2, 34.6])
    angle = by_l_moments(*FAMILIES["lognormal"], tests)
    mean, variance = angle.stats("mv")
    pearson = np.exp(-2 * abs(np.arange(3)[:, None] - np.arange(3)) * 0.5 / 1.5)
    factor = np.linalg.cholesky(np.log1p(pearson * variance / mean**2) / math.log1p(variance / mean**2))
    imposed, sideways = gumbel(120 / float(gumbel(1, 0.3).ppf(0.98)), 0.3), gumbel(15, 0.35)

    def margin(u: Array) -> Array:
        friction = np.radians(angle.isf(special.ndtr(-u[..., :3] @ factor.T)) @ [0.5, 0.5, 0.4] / 1.4)
        weight, down = 19 + 0.76 * u[..., 3], 300 + 24 * u[..., 4] + imposed.isf(special.ndtr(-u[..., 5]))
        slant = 1 - sideways.isf(special.ndtr(-u[..., 6])) / down
        n_q = np.exp(math.pi * np.tan(friction)) * np.tan(math.pi / 4 + friction / 2) ** 2
        below = (weight - 9.81 * flooded) * 1.4 * (n_q - 1) * np.tan(friction) * slant**3
        return np.asarray(1.4 * (weight * n_q * slant**2 + below) - down)

    def lifted(free: Array) -> Array:
        return np.append(free, free[-1])

    fails = {"type": "eq", "fun": lambda free: margin(lifted(free)) / 100}
    centre = lifted(optimize.minimize(lambda free: free @ free, np.zeros(6), constraints=fails).x)
    u = centre + np.random.default_rng(1).standard_normal((2_000_000, 7))
    a, b, theta = -special.log_ndtr(u[:, 5]), -special.log_ndtr(u[:, 6]), 1 / (1 - 0.4)
    joint = (a**theta + b**theta) ** (1 / theta)
    copula = np.exp(a + b - joint) * (a * b) ** (theta - 1) * joint ** (1 - 2 * theta) * (joint + theta - 1)
    return float(np.mean((margin(u) < 0) * copula * np.exp(centre @ centre / 2 - u @ centre)))


def values() -> Values:
    sections = [(36.1, 484), (42.2, 628.4), (49.1, 804.3)]
    yield "floor beam, β of IPE 270, 300 and 330", [floor_beam(*section) for section in sections]
    yield "footing, pf", [0.95 * footing(0) + 0.05 * footing(1)]
