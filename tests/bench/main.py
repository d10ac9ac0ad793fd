"""Prints each part of the benchmark as a Markdown table."""
import sys
from collections.abc import Callable, Iterator

import accuracy
import features
import jobs
import scale
import speed

PARTS: dict[str, Callable[[], Iterator[list[str]]]] = {
    "speed": speed.rows,
    "jobs": jobs.rows,
    "features": features.rows,
    "scale": scale.rows,
    "published": accuracy.published,
    "coverage": accuracy.coverage,
}


def main(names: list[str]) -> None:
    if unknown := set(names) - set(PARTS):
        sys.exit(f"there is no part {unknown.pop()}; the parts are {', '.join(PARTS)}")
    for name in names or PARTS:
        print(f"\n## {name}\n")
        for index, row in enumerate(PARTS[name]()):
            print("| " + " | ".join(row) + " |", flush=True)
            if index == 0:
                print("|---" * len(row) + "|")


if __name__ == "__main__":
    main(sys.argv[1:])
