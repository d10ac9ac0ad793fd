"""The benchmark's jobs as a user of OpenTURNS, Pystra or NumPy would script them, each on one thread."""
import numpy as np
import openturns as ot
import pystra
from numpy.typing import NDArray
from scipy.optimize import least_squares

ot.TBB.SetThreadsNumber(1)
ot.Log.Show(ot.Log.NONE)

PORTAL = {"M1": (134.9, 0.1), "M2": (134.9, 0.1), "M3": (134.9, 0.1), "M4": (134.9, 0.1), "M5": (134.9, 0.1),
          "H": (12.0, 0.3), "V": (12.0, 0.3)}
MECHANISMS = ["M1 + M2 + M4 + M5 - 10*H", "M2 + 2*M3 + M4 - 20*V", "M1 + 2*M3 + 2*M4 + M5 - 10*H - 20*V"]


def lognormal(mean: float, cov: float) -> ot.Distribution:
    return ot.LogNormalMuSigmaOverMu(mean, cov).getDistribution()


def gumbel(mean: float, cov: float) -> ot.Distribution:
    return ot.GumbelMuSigma(mean, cov * mean).getDistribution()


def failure(margin: ot.Function, marginals: list[ot.Distribution]) -> ot.RandomVector:
    inputs = ot.RandomVector(ot.JointDistribution(marginals))
    return ot.ThresholdEvent(ot.CompositeRandomVector(margin, inputs), ot.Less(), 0.0)


def portal_failure(margin: str) -> ot.RandomVector:
    return failure(ot.SymbolicFunction(list(PORTAL), [margin]), [lognormal(*moments) for moments in PORTAL.values()])


def openturns_form(event: ot.RandomVector, solver: type = ot.AbdoRackwitz) -> ot.FORMResult:
    search = solver()
    search.setStartingPoint(event.getAntecedent().getDistribution().getMean())
    form = ot.FORM(search, event)
    form.run()
    return form.getResult()


def openturns_search(standard: ot.StandardEvent) -> float:
    """FORM's search alone. `openturns_form` spends nearly all its time building this event and its result."""
    margin = standard.getFunction()
    search = ot.AbdoRackwitz(ot.NearestPointProblem(margin, 0.0))
    search.setStartingPoint([0.0] * margin.getInputDimension())
    search.run()
    return float(search.getResult().getOptimalPoint().norm())


def pystra_form() -> float:
    model = pystra.StochasticModel()
    for name, (mean, cov) in PORTAL.items():
        model.addVariable(pystra.Lognormal(name, mean, cov * mean))
    margin = pystra.LimitState(lambda M1, M2, M3, M4, M5, H, V: M1 + 2 * M3 + 2 * M4 + M5 - 10 * H - 20 * V)
    form = pystra.Form(stochastic_model=model, limit_state=margin)
    form.run()
    return float(form.getBeta())


def openturns_monte_carlo(event: ot.RandomVector, samples: int) -> None:
    sampler = ot.ProbabilitySimulationAlgorithm(event, ot.MonteCarloExperiment())
    sampler.setMaximumCoefficientOfVariation(0.0)
    sampler.setBlockSize(10_000)
    sampler.setMaximumOuterSampling(samples // 10_000)
    sampler.run()


def numpy_monte_carlo(samples: int) -> float:
    """In blocks that fit the cache, which is NumPy at its quickest."""
    means, covs = np.array(list(PORTAL.values())).T[:, :, None]
    log_sd = np.sqrt(np.log1p(covs**2))
    log_mean = np.log(means) - log_sd**2 / 2
    work = np.array([[1.0, 1, 0, 1, 1, -10, 0], [0, 1, 2, 1, 0, 0, -20], [1, 0, 2, 2, 1, -10, -20]])
    generator, failures = np.random.default_rng(0), 0
    for _ in range(samples // 10_000):
        x = np.exp(log_mean + log_sd * generator.standard_normal((7, 10_000)))
        failures += int(np.count_nonzero((work @ x).min(axis=0) < 0))
    return failures / samples


def openturns_calibration(shares: list[float], target: float) -> NDArray[np.float64]:
    """The three load factors of `speed.CALIBRATION`."""
    margin = ot.SymbolicFunction(["R", "G", "Q", "W"], ["R - G - Q - W"])

    def miss(factors: NDArray[np.float64], variable: float, wind: float) -> float:
        loads = [1 - variable, variable * (1 - wind), variable * wind]
        strength = float(factors @ loads) / 0.9
        marginals = [lognormal(1.1 * strength, 0.12), ot.Normal(1.05 * loads[0], 0.105 * loads[0]),
                     gumbel(loads[1], 0.25), gumbel(0.8 * loads[2], 0.35)]
        return float(openturns_form(failure(margin, marginals)).getHasoferReliabilityIndex()) - target

    def misses(factors: NDArray[np.float64]) -> list[float]:
        return [miss(factors, variable, wind) for variable in shares for wind in shares]

    # Tolerances that give the factors to three decimals, and no more.
    fit = least_squares(misses, [1.2, 1.6, 1.6], bounds=(0.8, 3), diff_step=1e-3, xtol=1e-4, ftol=1e-6)
    return np.asarray(fit.x)
