"""The line that shows how far a check has come."""

import sys
import time
from typing import Any

# Quick work shows no line, and a line changes no more often than this. In seconds.
PATIENCE = 0.4
REFRESH = 0.2


def shell() -> Any:  # noqa: ANN401
    """IPython's shell if this runs in one, else None. It never imports IPython."""
    ipython = sys.modules.get("IPython")
    return ipython and ipython.get_ipython()


class Line:
    """In a notebook it is an output that is updated. Elsewhere it goes to standard error."""

    def __init__(self, wanted: bool | None) -> None:
        self._wanted = wanted
        self._started = time.monotonic()
        self._due = self._started + PATIENCE
        self._output: Any = None
        self._width = 0

    def show(self, text: str) -> None:
        now = time.monotonic()
        if now < self._due or self._wanted is False:
            return
        self._due = now + REFRESH
        minutes, seconds = divmod(int(now - self._started), 60)
        text = f"{minutes // 60:02}:{minutes % 60:02}:{seconds:02} {text}".rstrip()
        if self._output is not None:
            self._output.update({"text/plain": text}, raw=True)
        elif hasattr(shell(), "kernel"):
            self._output = sys.modules["IPython.display"].display({"text/plain": text}, raw=True, display_id=True)
        elif sys.stderr and (self._wanted or sys.stderr.isatty()):
            from shutil import get_terminal_size  # slow to import, and seldom needed

            # A line that wraps cannot be written over.
            text = text[: get_terminal_size().columns - 1]
            print(f"\r{text:{self._width}}", end="", file=sys.stderr, flush=True)
            self._width = len(text)

    def clear(self) -> None:
        if self._output is not None:
            self._output.update({"text/plain": ""}, raw=True)
        if self._width:
            print(f"\r{'':{self._width}}\r", end="", file=sys.stderr, flush=True)
