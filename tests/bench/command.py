"""Runs the release build of relc as a user does, with its start-up and its report included in the time."""
import json
import subprocess
import time
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

ROOT = Path(__file__).resolve().parents[2]
RELC = ROOT / "target/release/relc"


@dataclass
class Run:
    seconds: float
    report: dict[str, Any]


def check(model: str, *options: str, repeat: int = 5, megabytes: int = 1024, relc: Path = RELC) -> Run:
    """The quickest of `repeat` runs. One that needs more address space than `megabytes` fails."""
    capped = f'ulimit -v {1024 * megabytes}; exec "$@"'
    command = ["sh", "-c", capped, "sh", str(relc), "check", "-", "--format", "json", *options]
    runs = []
    for _ in range(repeat):
        start = time.perf_counter()
        output = subprocess.run(command, input=model.encode(), stdout=subprocess.PIPE).stdout
        runs.append(Run(time.perf_counter() - start, json.loads(output)))
    if runs[0].report["status"] == "invalid":
        raise ValueError(runs[0].report["diagnostics"])
    return min(runs, key=lambda run: run.seconds)


def quickest(work: Callable[[], object], repeat: int = 5) -> float:
    def once() -> float:
        start = time.perf_counter()
        work()
        return time.perf_counter() - start

    return min(once() for _ in range(repeat))


def duration(seconds: float) -> str:
    size, unit = next(scale for scale in [(1, "s"), (1e-3, "ms"), (1e-6, "µs"), (1e-9, "ns")] if seconds >= scale[0])
    return f"{seconds:,.0f} s" if seconds >= 1000 else f"{seconds / size:.3g} {unit}"
