"""The default method on the problems of tests/problems, whose first lines give their true pf."""
import re
from collections import Counter
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import openturns as ot

import peers
from command import ROOT, check, duration

SEEDS = 200
# A check of this problem takes seconds.
FEWER_SEEDS = {"thousand": 30}


def standard(count: int) -> list[ot.Distribution]:
    return [ot.Normal()] * count


def total(term: str, first: int, last: int) -> str:
    return "(" + " + ".join(term.format(index) for index in range(first, last + 1)) + ")"


FOR_OPENTURNS: dict[str, tuple[str, list[ot.Distribution]]] = {
    "four_branch": ("min(3 + 0.1*(x1 - x2)^2 - abs(x1 + x2)/sqrt(2), 7/sqrt(2) - abs(x1 - x2))", standard(2)),
    "r_minus_s": ("x1 - x2", [ot.Normal(4, 1), ot.Normal(2, 1)]),
    "rp8": ("x1 + 2*x2 + 2*x3 + x4 - 5*x5 - 5*x6",
            [peers.lognormal(120, 0.1)] * 4 + [peers.lognormal(50, 0.2), peers.lognormal(40, 0.2)]),
    "rp22": ("2.5 - (x1 + x2)/sqrt(2) + 0.1*(x1 - x2)^2", standard(2)),
    "rp25": ("max(x1^2 - 8*x2 + 16, -16*x1 + x2 + 32)", standard(2)),
    "rp28": ("x1*x2 - 146.14", [ot.Normal(78064, 11710), ot.Normal(0.0104, 0.00156)]),
    "rp53": ("sin(5*x1/2) + 2 - (x1^2 + 4)*(x2 - 1)/20", [ot.Normal(1.5, 1), ot.Normal(2.5, 1)]),
    "rp54": (total("x{}", 1, 20) + " - 8.951", [ot.Exponential()] * 20),
    "rp60": ("min(x1 - x5, max(min(x2, x3, x4) - x5/2, x4 - x5, min(x2, x3) - x5))",
             [peers.lognormal(mean, 0.1) for mean in (2200, 2100, 2300, 2000)] + [peers.lognormal(1200, 0.4)]),
    "rp63": ("0.1*" + total("x{}^2", 2, 100) + " - 4.5 - x1", standard(100)),
    "rp75": ("3 - x1*x2", standard(2)),
    "rp107": ("5*sqrt(10) - " + total("x{}", 1, 10), standard(10)),
    "rp110": ("min(x1 <= 3.5 ? 0.85 - 0.1*x1 : 4 - x1, x2 <= 2 ? 2.3 - x2 : 0.5 - 0.1*x2)", standard(2)),
}


def problem(path: Path) -> tuple[str, float]:
    model = path.read_text(encoding="utf-8")
    return model, float(re.findall(r"^# pf = (\S+)", model)[0])


def openturns_form(event: ot.RandomVector) -> str:
    """Cobyla gets a turn where the gradient method gives up."""
    for solver in ot.AbdoRackwitz, ot.Cobyla:
        try:
            return f"{peers.openturns_form(event, solver).getEventProbability():.3g}"
        except (RuntimeError, TypeError):
            continue
    return "fails"


def openturns_subset(event: ot.RandomVector) -> str:
    ot.RandomGenerator.SetSeed(1)
    sampler = ot.SubsetSampling(event)
    sampler.run()
    result = sampler.getResult()
    return f"{result.getProbabilityEstimate():.3g} ± {196 * result.getCoefficientOfVariation():.0f}%"


def published() -> Iterator[list[str]]:
    yield ["Problem", "True pf", "relc", "Method", "Time", "OpenTURNS FORM", "OpenTURNS subset"]
    for name, (margin, marginals) in FOR_OPENTURNS.items():
        model, truth = problem(ROOT / f"tests/problems/published/{name}.rel")
        run, names = check(model), [f"x{index + 1}" for index in range(len(marginals))]
        result, event = run.report["results"]["g"], peers.failure(ot.SymbolicFunction(names, [margin]), marginals)
        yield [name, f"{truth:.4g}", f"{result['pf']:.4g}", result["method"], duration(run.seconds),
               openturns_form(event), openturns_subset(event)]


def covers(result: dict[str, Any], truth: float) -> bool:
    """An integral has a stated error in place of an interval."""
    low, high = result.get("interval") or [result["pf"] * (1 + side * result["relative_error"]) for side in (-1, 1)]
    return low <= truth <= high


def coverage() -> Iterator[list[str]]:
    yield ["Problem", "True pf", "Method", "Covered", "Unresolved", "Worst miss"]
    for path in sorted((ROOT / "tests/problems/hard").glob("*.rel")):
        model, truth = problem(path)
        runs = [check(model, "--seed", str(seed), repeat=1) for seed in range(1, FEWER_SEEDS.get(path.stem, SEEDS) + 1)]
        results = [run.report["results"]["g"] for run in runs if run.report["status"] == "ok"]
        covered = sum(covers(result, truth) for result in results)
        yield [path.stem, f"{truth:.4g}", Counter(result["method"] for result in results).most_common(1)[0][0],
               f"{covered / len(results):.1%}", str(len(runs) - len(results)),
               f"{max(abs(result['pf'] / truth - 1) for result in results):.1%}"]
