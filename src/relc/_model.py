"""A compiled model."""

import os
import shlex
from collections.abc import Mapping, Sequence
from typing import Any

from . import _native
from ._jobs import Solver, finish
from ._params import Param, written
from ._report import Report


class Model:
    """A model that is compiled once and can be checked many times, also from several threads at once."""

    __module__ = "relc"

    def __init__(self, text: str, folder: str | os.PathLike[str] = ".") -> None:
        """Compile a model's text. The files that it names are looked for in `folder`.

        Raises ModelError if it is invalid. An error that another value of a param could mend is left to `check`.
        """
        self._native = _native.Model.compile(text, folder)
        self._origin: tuple[Any, ...] = (type(self), (text, os.path.abspath(folder)))

    @classmethod
    def open(cls, path: str | os.PathLike[str]) -> "Model":
        """Read and compile a `.rel` file. Raises ModelError if it is unreadable or invalid."""
        model = cls.__new__(cls)
        model._native = _native.Model.open(path)
        model._origin = (cls.open, (os.path.abspath(path),))
        return model

    def check(
        self,
        params: Mapping[str, Param] | None = None,
        *,
        solvers: Mapping[str, Solver] | None = None,
        method: str = "auto",
        precision: float | None = None,
        seed: int = 1,
        threads: int | None = None,
        time_limit: float | None = None,
        progress: bool | None = None,
        allow_exec: bool = False,
        runs: str | os.PathLike[str] | None = None,
        max_runs: int = 1000,
        jobs: int = 1,
        launcher: str | Sequence[str] = (),
        retry_failed: bool = False,
    ) -> Report:
        """Evaluate the model, as `relc check` does. Ctrl-C stops it, and other threads run meanwhile.

        Args:
            params: Values for this check alone: a number, text as a model writes it such as "7 [m]", a list, a NumPy
                array, a pandas column, or a `Quantity`.
            solvers: A function in place of each named solver's command. It gets the inputs as keywords and gives a
                dict of the outputs, all in their stated units. An only output may be given as a bare number. An
                exception is a failed run.
            method: Replaces `auto` wherever it applies and the model names no method.
            precision: Half the width of a sampled result's 95% interval, as a share of pf. The default is 0.01, or
                0.05 with a solver.
            seed: The same seed gives the same digits.
            threads: For the numerics. The default is all cores.
            time_limit: In seconds; what is not done by then is unresolved. The default is 300, besides a solver's runs.
            progress: Whether a long check shows a line of progress. By default it does in a notebook or on a terminal.
            allow_exec: Lets the model's commands run. They can do whatever you can. A function needs no permission.
            runs: The folder that keeps the runs. Without it, those of a command are kept beside the model, and those
                of a function are not kept. Name a new folder when the function has changed.
            max_runs: The most new runs.
            jobs: How many runs go at once. With 1, a function is called on this thread; with more, on others.
            launcher: What is put before the shell of each command, as in "srun -n1".
            retry_failed: Makes again the stored runs that failed.

        Raises:
            ModelError: A param or a solver cannot be set, or the model is invalid with these values. A requirement
                that is not met and an analysis with no answer raise nothing: see `Report.status`.
        """
        solvers = dict(solvers or {})
        for name, function in solvers.items():
            if not callable(function):
                raise TypeError(f"the solver `{name}` is a {type(function).__name__}, and not a function")
        job = self._native.start(
            params=[] if params is None else [(name, written(name, value)) for name, value in params.items()],
            solvers=list(solvers),
            method=method,
            precision=precision,
            seed=seed,
            threads=threads,
            time_limit=time_limit,
            allow_exec=allow_exec,
            runs=runs,
            max_runs=max_runs,
            jobs=jobs,
            launcher=words(launcher) if isinstance(launcher, str) else launcher,
            retry_failed=retry_failed,
        )
        return Report(finish(job, solvers, jobs, progress))

    def __reduce__(self) -> tuple[Any, ...]:
        """Another process compiles the text or the file again."""
        return self._origin


def words(launcher: str) -> list[str]:
    """Windows' paths hold backslashes, which escape nothing there."""
    return shlex.split(launcher.replace("\\", "\\\\") if os.name == "nt" else launcher)
