"""Time, evidence and solvers, each beside a peer's way of doing the same job, and again at ten times the size.

A peer's cost is that of a trial, scaled by its own scatter to the precision that `relc` gives.
"""
import math
import tempfile
import time
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import openturns as ot
import peers
from command import Run, check, duration
from numpy.typing import NDArray
from scipy import special

MEMORY_CAPS = [32, 48, 64, 96, 128, 256, 512, 1024]
# A job that takes minutes is run under one cap only.
SOLVER_MEMORY = 256


@dataclass
class Trial:
    """Independent estimates of pf, and the seconds that they took together."""

    estimates: NDArray[np.float64]
    seconds: float

    def seconds_for(self, precision: float) -> float:
        scatter = float(self.estimates.std(ddof=1) / self.estimates.mean())
        return self.seconds / len(self.estimates) * (1.96 * scatter / precision) ** 2

    def agree(self, run: Run) -> None:
        ours, error = run.report["values"]["p"], float(self.estimates.std(ddof=1)) / math.sqrt(len(self.estimates))
        if abs(ours - self.estimates.mean()) > 4 * math.hypot(error, 0.005 * ours):
            raise ValueError(f"the two sides did not do the same job: {ours} against {self.estimates.mean()}")


def life(steps: int) -> str:
    return f"""time t in 0..50 [year]
resistance R ~ lognormal(mean = 120, cov = 10%)
load wind ~ every(50 [year]/{steps}, gumbel(location = 17, scale = 4.5))
load office ~ renewed(rate = 0.2 [1/year], gamma(shape = 3, scale = 3.5))
limit g = R*(1 - t/(500 [year])) - wind - office
show p = pf(g)
"""


def numpy_lives(steps: int) -> Trial:
    """Plain lives. A step is judged at its end, and just before the office load is renewed, by one renewal at most."""
    generator, estimates, start = np.random.default_rng(0), [], time.perf_counter()
    shape, ends, log_sd = (200_000 // steps, steps), np.arange(1, steps + 1) * 50 / steps, math.sqrt(math.log(1.01))
    for _ in range(1000):
        strength = generator.lognormal(math.log(120) - log_sd**2 / 2, log_sd, (shape[0], 1)) * (1 - ends / 500)
        renewals = np.cumsum(generator.random(shape) < -math.expm1(-10 / steps), axis=1)
        draws = generator.gamma(3, 3.5, (shape[0], renewals.max() + 1))
        office = np.take_along_axis(draws, renewals, axis=1)
        office = np.maximum(office, np.hstack([draws[:, :1], office[:, :-1]]))
        estimates.append((strength - generator.gumbel(17, 4.5, shape) - office < 0).any(axis=1).mean())
    return Trial(np.array(estimates), time.perf_counter() - start)


def cores(count: int) -> NDArray[np.float64]:
    return np.asarray(np.round(33 + 3.5 * special.ndtri((np.arange(count) + 0.5) / count), 3))


def assessment(count: int) -> str:
    return f"""var m ~ normal(mean = 35, sd = 7)
var s ~ lognormal(median = 3, log_sd = 0.4)
resistance fc ~ normal(mean = m, sd = s)
load stress ~ normal(mean = 18, sd = 2)
observe cores = {cores(count).tolist()} ~ normal(mean = m, sd = s)
limit g = fc - stress
show p = pf(g)
"""


def openturns_chain(count: int) -> Trial:
    """A random walk with a tuned step from the peak, and pf in closed form for each of its states."""
    prior, start = ot.JointDistribution([ot.Normal(35, 7), ot.LogNormal(math.log(3), 0.4)]), time.perf_counter()
    steps = ot.Normal([0.0, 0.0], [6 / math.sqrt(count), 4 / math.sqrt(count)])
    walk = ot.RandomWalkMetropolisHastings(prior, [33.0, 3.5], steps)
    walk.setLikelihood(ot.Normal(), ot.Sample(cores(count)[:, None]))
    m, s = np.array(walk.getSample(42_000))[2000:].T
    chances = special.ndtr((18 - m) / np.hypot(s, 2))
    return Trial(chances.reshape(100, -1).mean(axis=1), time.perf_counter() - start)


def structure(inputs: int) -> str:
    return f"""load P[{inputs}] ~ gumbel(mean = 1, cov = 15%)
solver fem {{
  command "tr -c '0-9.e-' ' ' | awk '{{ for (i = 1; i <= NF; i++) y += $i^1.5; print y/NF }}'"
  input P
  output sag match "(\\S+)"
}}
limit g = {threshold(inputs)} - fem.sag
show p = pf(g)
"""


def threshold(inputs: int) -> float:
    return 1.01 + 0.85 / math.sqrt(inputs)


def openturns_runs(inputs: int) -> tuple[int, float]:
    """FORM with forward differences, then importance sampling at its point to 5%: the runs, and pf."""
    margin = ot.PythonFunction(inputs, 1, lambda x: [threshold(inputs) - float(np.mean(np.asarray(x) ** 1.5))])
    margin.setGradient(ot.NonCenteredFiniteDifferenceGradient([1e-6] * inputs, margin.getEvaluation()))
    form = peers.openturns_form(peers.failure(margin, [peers.gumbel(1, 0.15)] * inputs))
    sampler = ot.PostAnalyticalImportanceSampling(form)
    sampler.setMaximumCoefficientOfVariation(0.05 / 1.96)
    sampler.setMaximumOuterSampling(10**6)
    sampler.setBlockSize(10)
    sampler.run()
    return margin.getEvaluationCallsNumber(), sampler.getResult().getProbabilityEstimate()


def least_memory(model: str) -> str:
    """The least of some caps on address space under which the model is answered."""
    for cap in MEMORY_CAPS:
        try:
            if check(model, "--threads", "1", repeat=1, megabytes=cap).report["status"] == "ok":
                return f"{cap} MB"
        except ValueError:
            continue
    return f"over {MEMORY_CAPS[-1]} MB"


def solver_row(inputs: int) -> list[str]:
    with tempfile.TemporaryDirectory() as folder:
        options = ["--threads", "1", "--allow-exec", "--runs", str(Path(folder))]
        run = check(structure(inputs), *options, repeat=1, megabytes=SOLVER_MEMORY)
    ours, (theirs, pf) = run.report["solvers"]["fem"]["runs"], openturns_runs(inputs)
    answer = run.report["values"]["p"]
    if answer is not None and not math.isclose(answer, pf, rel_tol=0.15):
        raise ValueError(f"the two sides did not do the same job: {answer} against {pf}")
    cost = f"{ours} runs, in {duration(run.seconds)}" if answer else f"unresolved after {ours} runs"
    return [f"A solver with {inputs} inputs, to 5%", cost, f"{SOLVER_MEMORY} MB",
            "OpenTURNS' FORM and importance sampling", f"{theirs} runs", f"{theirs / ours:.3g}" if answer else ""]


def rows() -> Iterator[list[str]]:
    yield ["Job", "relc", "Within", "Against", "Its cost", "Ratio"]
    for job, sizes, model, peer, trial in [
        ("50 years of a decaying member, {} winds", (50, 500), life, "Simulated lives in NumPy", numpy_lives),
        ("An unknown mean and scatter, {} cores", (20, 200), assessment, "OpenTURNS' Metropolis", openturns_chain),
    ]:
        for size in sizes:
            run, theirs = check(model(size), "--threads", "1", repeat=3), trial(size)
            theirs.agree(run)
            seconds = theirs.seconds_for(0.01)
            yield [job.format(size), duration(run.seconds), least_memory(model(size)), peer,
                   duration(seconds), f"{seconds / run.seconds:.3g}"]
    yield from map(solver_row, (10, 100))
