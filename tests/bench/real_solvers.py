"""Checks the examples that need CalculiX and OpenSeesPy against values that no surrogate had a part in.

usage: real_solvers.py RELC EXAMPLE [OPTION OF CHECK...]

The options may hold a `--launcher`. Needs NumPy and SciPy, and `ccx` or OpenSeesPy.
"""

import json
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
from references.tools import gumbel, lognormal, over
from scipy import optimize

# Twice the half-width of the interval that is asked for.
TOLERANCE = 0.1


def plate(folder: Path) -> float:
    """The deflection depends on q/E and t alone. Find the q/E that fails for each t, and integrate over t and E."""
    deck = (folder / "plate.inp").read_text()

    def excess(ratio: float, thickness: float) -> float:
        filled = deck.replace("{{E}}", "1.e6").replace("{{t}}", f"{thickness:.10f}").replace("{{q}}", f"{ratio:.10f}")
        (folder / "direct.inp").write_text(filled)
        subprocess.run(["ccx", "-i", "direct"], cwd=folder, check=True, stdout=subprocess.DEVNULL)
        return float((folder / "direct.dat").read_text().split()[-1]) - 10

    nodes, weights = np.polynomial.hermite_e.hermegauss(5)
    ratios = [1e-6 * optimize.brentq(excess, 0.1, 0.3, (6 + 0.2 * u,), rtol=1e-5) for u in nodes]
    modulus, pressure = lognormal(210e3, 0.04), gumbel(0.02, 0.25)
    given_t = [over(modulus, lambda e, ratio=ratio: float(pressure.sf(ratio * e))) for ratio in ratios]
    return float(weights @ given_t / weights.sum())


def truss(_: Path) -> float:
    """The sag by virtual work. One load is integrated exactly and the rest are sampled, to about 0.5%."""
    random, count, load = np.random.default_rng(1), 4_000_000, gumbel(50e3, 0.15)
    chord, diagonal = (
        1 / (lognormal(210e9, 0.1).rvs(count, random) * lognormal(area, 0.1).rvs(count, random))
        for area in (2e-3, 1e-3)
    )
    outer, middle, inner = (a * chord + np.sqrt(8) * b * diagonal for a, b in [(36, 1), (100, 3), (140, 5)])
    others = sum(influence * load.rvs(count, random) for influence in [outer, outer, middle, middle, inner])
    return float(load.sf((0.12 - others) / inner).mean())


def main(relc: str, example: str, *options: str) -> None:
    solver, reference = {"calculix": ("plate", plate), "opensees": ("truss", truss)}[example]
    with tempfile.TemporaryDirectory() as name:

        def run(*arguments: str) -> bytes:
            return subprocess.run(
                [Path(relc).resolve(), *arguments], cwd=name, check=True, stdout=subprocess.PIPE
            ).stdout

        run("new", example)
        run("run", f"{example}.rel", solver, "--allow-exec")
        first, again = (
            json.loads(run("check", f"{example}.rel", "--format", "json", *own))
            for own in [("--allow-exec", *options), ()]
        )
        exact = reference(Path(name))
    found = [report["results"]["deflection"]["pf"] for report in (first, again)]
    print(example, *options)
    print(f"  pf {found[0]:.4g} in {first['solvers'][solver]['runs']} runs; reference {exact:.4g}")
    if any(abs(pf / exact - 1) > TOLERANCE for pf in found) or first["solvers"][solver]["failed"]:
        sys.exit(f"{example}: {found} against {exact}, with {first['solvers'][solver]}")


if __name__ == "__main__":
    main(*sys.argv[1:])
