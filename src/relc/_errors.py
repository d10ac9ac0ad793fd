"""What a bad model raises."""

from collections.abc import Sequence


class ModelError(ValueError):
    """A model, or a value given to it, is invalid. It prints as the command's diagnostics do."""

    __module__ = "relc"

    codes: list[str]
    """The stable code of each error, which `relc explain` knows."""

    def __init__(self, text: str, codes: Sequence[str] = (), coloured: str = "") -> None:
        super().__init__(text)
        self.codes = list(codes)
        self._coloured = coloured or text

    def _render_traceback_(self) -> list[str]:
        """What IPython shows in place of a traceback, since the fault is in the model."""
        return self._coloured.splitlines()
