"""Waits on a check, and makes the runs that it asks of Python's functions."""

import json
import threading
import time
from collections.abc import Callable, Mapping
from typing import Any, SupportsFloat, TypeAlias

from . import _native
from ._progress import Line

Solver: TypeAlias = Callable[..., Mapping[str, Any] | SupportsFloat]

# The seconds to wait for a check that was stopped. A command that ignores SIGTERM is killed after two.
STOPPING = 5.0


def finish(job: _native.Job, solvers: Mapping[str, Solver], jobs: int, progress: bool | None) -> _native.Outcome:
    """Any exception, such as KeyboardInterrupt, stops the job before it is passed on."""
    line = Line(progress)
    escaped: list[BaseException] = []

    def run_aside(request: _native.Request) -> None:
        try:
            run(solvers[request.solver], request)
        except BaseException as error:
            escaped.append(error)

    try:
        while True:
            event = job.next()
            if escaped:
                raise escaped[0]
            if isinstance(event, _native.Outcome):
                return event
            line.show(job.progress())
            if event is not None and jobs == 1:
                run(solvers[event.solver], event)
            elif event is not None:
                # A thread cannot be ended, and one that is left behind must not keep the interpreter from exiting.
                threading.Thread(target=run_aside, args=[event], daemon=True).start()
    except BaseException:
        deadline = time.monotonic() + STOPPING
        while not job.stop() and time.monotonic() < deadline:
            pass
        raise
    finally:
        line.clear()


def run(function: Solver, request: _native.Request) -> None:
    """An ordinary exception fails the run."""
    try:
        request.answer(outputs(function(**json.loads(request.inputs)), request.outputs))
    except Exception as error:
        import traceback  # slow to import, and seldom needed

        own = error.__traceback__ and error.__traceback__.tb_next
        lines = traceback.format_exception(type(error), error, own)
        request.fail("".join(lines).encode(errors="backslashreplace").decode())


def outputs(given: Any, names: list[str]) -> dict[str, float]:  # noqa: ANN401
    """Those of `names` that a function gave. Whatever else it gave is its own affair."""
    if hasattr(given, "keys"):
        return {name: float(given[name]) for name in names if given.get(name) is not None}
    if len(names) == 1 and hasattr(given, "__float__"):
        return {names[0]: float(given)}
    wanted = ", ".join(f"{name!r}: …" for name in names)
    raise TypeError(f"the function gave a {type(given).__name__}, and not its outputs by name: {{{wanted}}}")
