"""Prints the tests' reference values. Arguments name the parts to print."""

import sys
from collections.abc import Callable

from . import distributions, evidence, few_runs, fits, jobs, papers, problems
from .tools import Values

PARTS: dict[str, Callable[[], Values]] = {
    "problems": problems.values,
    "papers": papers.values,
    "distributions": distributions.values,
    "jobs": jobs.values,
    "fits": fits.values,
    "evidence": evidence.values,
    "few_runs": few_runs.values,
}


def main(names: list[str]) -> None:
    if unknown := set(names) - set(PARTS):
        sys.exit(f"there is no part {unknown.pop()}; the parts are {', '.join(PARTS)}")
    for name in names or PARTS:
        print(f"\n## {name}\n")
        for label, numbers in PARTS[name]():
            print(f"{label}: " + ", ".join(f"{number:.10g}" for number in numbers), flush=True)


if __name__ == "__main__":
    main(sys.argv[1:])
