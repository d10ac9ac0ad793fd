"""relc against its peers, on the same jobs in one run."""
import subprocess
import sys
from collections.abc import Iterator

import openturns as ot

import peers
from command import check, duration, quickest

VARIABLES = """
param H_mean = 12
resistance M1, M2, M3, M4, M5 ~ lognormal(mean = 134.9, cov = 10%)
load H ~ lognormal(mean = H_mean, cov = 30%)
load V ~ lognormal(mean = 12, cov = 30%)
"""
PORTAL = VARIABLES + "".join(f"mechanism z{n} = {z}\n" for n, z in enumerate(peers.MECHANISMS)) + (
    "system frame = series(z0, z1, z2)\n")
CALIBRATION = """
param variable = 0.5
param wind = 0.5
param gG = 1.2
param gQ = 1.6
param gW = 1.6
solve Rn in 0.1..10 where utilisation(lrfd) = 1
code lrfd { check gG*G + gQ*Q + gW*W <= 0.9*R }
resistance R ~ lognormal(bias = 1.1, cov = 12%, nominal = Rn)
load G ~ normal(bias = 1.05, cov = 10%, nominal = 1 - variable)
load Q ~ gumbel(bias = 1, cov = 25%, nominal = variable*(1 - wind))
load W ~ gumbel(bias = 0.8, cov = 35%, nominal = variable*wind)
limit g = R - G - Q - W
calibrate tuned {
  over variable in 0.05..0.95 step 0.1
  over wind in 0.05..0.95 step 0.1
  vary gG in 0.8..3
  vary gQ in 0.8..3
  vary gW in 0.8..3
  target beta(g) = 3.5
}
show factors = [tuned.gG, tuned.gQ, tuned.gW]
"""
ONE_THREAD = ("--threads", "1")


def row(job: str, ours: float, peer: str, theirs: float) -> list[str]:
    return [job, duration(ours), peer, duration(theirs), f"{theirs / ours:.3g}"]


def agree(ours: float, theirs: float) -> None:
    if abs(ours - theirs) > 2e-3:
        raise ValueError(f"the two sides did not do the same job: {ours} against {theirs}")


def form() -> Iterator[list[str]]:
    """Each case of the sweep is a whole solve from the medians, with all its starts."""
    sweep = "sweep cases { over H_mean in 12..12.9999 step 0.0001\n show b = beta(z2) }\n"
    run = check(PORTAL + sweep, "--method", "form", *ONE_THREAD)
    cases, event = run.report["sweeps"]["cases"]["rows"], peers.portal_failure(peers.MECHANISMS[2])
    agree(cases[0]["cells"][1], peers.openturns_form(event).getHasoferReliabilityIndex())
    standard = ot.StandardEvent(event)
    agree(cases[0]["cells"][1], peers.openturns_search(standard))
    agree(cases[0]["cells"][1], peers.pystra_form())
    ours = run.seconds / len(cases)
    whole = quickest(lambda: peers.openturns_form(event), 50)
    bare = quickest(lambda: peers.openturns_search(standard), 500)
    yield row("One FORM solve", ours, "OpenTURNS, with its event and result", whole)
    yield row("One FORM solve", ours, "OpenTURNS' bare search", bare)
    yield row("One FORM solve", ours, "Pystra", quickest(peers.pystra_form, 20))


def monte_carlo() -> Iterator[list[str]]:
    """The contenders take turns, so that a busy spell on the machine slows them all."""
    model = PORTAL + "show p = pf(frame, method = monte_carlo, samples = 3e7)\n"
    event, job = peers.portal_failure(f"min({', '.join(peers.MECHANISMS)})"), "One Monte Carlo sample"
    rounds = [(check(model, "--method", "form", "--threads", "1", repeat=1).seconds / 3e7,
               check(model, "--method", "form", "--threads", "2", repeat=1).seconds / 3e7,
               quickest(lambda: peers.openturns_monte_carlo(event, 500_000), 1) / 500_000,
               quickest(lambda: peers.numpy_monte_carlo(3_000_000), 1) / 3_000_000) for _ in range(20)]
    one, two, openturns, numpy = map(min, zip(*rounds))
    yield row(job, one, "OpenTURNS", openturns)
    yield row(job, one, "NumPy", numpy)
    yield row(job + ", two threads", two, "relc, one thread", one)


def calibration() -> Iterator[list[str]]:
    run, theirs = check(CALIBRATION, "--method", "form", *ONE_THREAD, repeat=20), list[float]()
    shares = [0.05 + 0.1 * step for step in range(10)]
    seconds = quickest(lambda: theirs.extend(peers.openturns_calibration(shares, 3.5)), 1)
    for ours, peer in zip(run.report["values"]["factors"], theirs, strict=True):
        agree(ours, peer)
    job = "Calibrating 3 factors over 100 cases"
    yield row(job + ", by FORM", run.seconds, "SciPy with OpenTURNS", seconds)
    yield row(job + ", verified", check(CALIBRATION, *ONE_THREAD, repeat=1).seconds, "the same, by FORM", seconds)


def rows() -> Iterator[list[str]]:
    yield ["Job", "relc", "Against", "Its time", "Ratio"]
    yield from form()
    yield from monte_carlo()
    start = quickest(lambda: subprocess.run([sys.executable, "-c", "import openturns"], check=True))
    yield row("The whole verified check, all cores", check(PORTAL).seconds, "`import openturns`", start)
    yield from calibration()
