"""The compiled half of the package, from `src/python`."""

from collections.abc import Sequence
from os import PathLike
from typing import final

__all__ = ["VERSION", "Job", "Model", "Outcome", "Request", "command"]

VERSION: str

def command(arguments: Sequence[str]) -> int: ...

@final
class Model:
    @staticmethod
    def open(path: str | PathLike[str]) -> Model: ...
    @staticmethod
    def compile(text: str, folder: str | PathLike[str]) -> Model: ...
    def start(
        self,
        *,
        params: Sequence[tuple[str, str]],
        solvers: Sequence[str],
        method: str,
        precision: float | None,
        seed: int,
        threads: int | None,
        time_limit: float | None,
        allow_exec: bool,
        runs: str | PathLike[str] | None,
        max_runs: int,
        jobs: int,
        launcher: Sequence[str],
        retry_failed: bool,
    ) -> Job: ...

@final
class Job:
    def next(self) -> Request | Outcome | None: ...
    def progress(self) -> str: ...
    def stop(self) -> bool: ...

@final
class Request:
    @property
    def solver(self) -> str: ...
    @property
    def inputs(self) -> str: ...
    @property
    def outputs(self) -> list[str]: ...
    def answer(self, outputs: dict[str, float]) -> None: ...
    def fail(self, traceback: str) -> None: ...

@final
class Outcome:
    def json(self) -> str: ...
    def text(self) -> str: ...
    def table(self, name: str | None) -> str: ...
    def illustrate(self) -> Job: ...
    def page(self) -> str: ...
    def fragment(self) -> str: ...
