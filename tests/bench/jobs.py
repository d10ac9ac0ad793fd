"""An ordinary day's jobs, against the first release, which is built from the repository's history."""
import math
import subprocess
from collections.abc import Iterator
from pathlib import Path
from statistics import geometric_mean

from command import ROOT, Run, check, duration

FIRST_RELEASE = "cce13c8"


def frame(storeys: int, bays: int, column: str, beam: str, wind: str, floor: str) -> str:
    """A storey has one column section, one beam section and one floor load; one wind acts on all of them."""
    lines = [f"resistance C[{storeys}] ~ lognormal(mean = {column}, cov = 10%)",
             f"resistance B[{storeys}] ~ lognormal(mean = {beam}, cov = 10%)",
             f"load W ~ gumbel({wind})", f"load V[{storeys}] ~ gumbel(mean = {floor}, cov = 20%)", "frame f {"]
    lines += [f"node n0_{x} ({6 * x}, 0) fixed" for x in range(bays + 1)]
    for s in range(1, storeys + 1):
        lines += [f"node n{s}_{x} ({6 * x}, {3.5 * s})" for x in range(bays + 1)]
        lines += [f"node m{s}_{x} ({6 * x + 3}, {3.5 * s})" for x in range(bays)]
        lines += [f"beam c{s}_{x} n{s - 1}_{x} n{s}_{x} moment C[{s}]" for x in range(bays + 1)]
        lines.append(f"force n{s}_0 (W, 0)")
        for x in range(bays):
            lines += [f"beam l{s}_{x} n{s}_{x} m{s}_{x} moment B[{s}]",
                      f"beam r{s}_{x} m{s}_{x} n{s}_{x + 1} moment B[{s}]", f"force m{s}_{x} (0, -V[{s}])"]
    return "\n".join([*lines, "}\n"])


SIZING = "param column = 200\nparam beam = 260\n" + frame(2, 1, "column", "beam", "mean = 30, cov = 35%", "110") + """
optimize lightest {
  vary column in 50..500
  vary beam in 50..500
  require beta(f) >= 3.8
  minimize 14*column + 12*beam
}
show weight = lightest.objective
"""
TALL = frame(10, 3, "520", "330", "mean = 24, cov = 30%", "150") + "show p = pf(f)\n"


def first_release() -> Path:
    folder = ROOT / "target/first-release"
    folder.mkdir(exist_ok=True)
    files = subprocess.run(["git", "archive", FIRST_RELEASE], cwd=ROOT, check=True, stdout=subprocess.PIPE).stdout
    subprocess.run(["tar", "-x"], cwd=folder, input=files, check=True)
    subprocess.run(["cargo", "build", "--release", "--locked", "--quiet"], cwd=folder, check=True)
    return folder / "target/release/relc"


def answers(run: Run) -> list[float]:
    values = run.report["values"].values()
    return [number for value in values for number in (value if isinstance(value, list) else [value])]


def agree(name: str, ours: Run, first: Run) -> None:
    """Two sampled probabilities of ±1% differ by more than 2.5% once in 2,000 times."""
    tolerance = 0.025 if "p" in ours.report["values"] else 0.002
    if not all(math.isclose(a, b, rel_tol=tolerance) for a, b in zip(answers(ours), answers(first), strict=True)):
        raise ValueError(f"{name} gives {answers(ours)}, but the first release gives {answers(first)}")


def rows() -> Iterator[list[str]]:
    """The contenders take turns, so that a busy spell on the machine slows them all."""
    files = (ROOT / "tests/bench/job_models").glob("*.rel")
    models = {path.stem: path.read_text(encoding="utf-8") for path in files}
    models |= {"frame_sizing": SIZING, "tall_frame": TALL}
    old, ratios = first_release(), []
    yield ["Job", "First release", "Now", "Ratio", "Two threads", "Their gain"]
    for name, model in sorted(models.items()):
        rounds = [(check(model, "--threads", "1", repeat=1, relc=old), check(model, "--threads", "1", repeat=3),
                   check(model, "--threads", "2", repeat=3)) for _ in range(3)]
        agree(name, rounds[0][1], rounds[0][0])
        first, one, two = (min(run.seconds for run in runs) for runs in zip(*rounds, strict=True))
        ratios.append(first / one)
        yield [name, duration(first), duration(one), f"{first / one:.3g}", duration(two), f"{one / two:.2f}"]
    yield ["Geometric mean", "", "", f"{geometric_mean(ratios):.3g}", "", ""]
