"""Python's values, written as a model would write them."""

import math
from collections.abc import Sequence
from numbers import Integral, Real
from typing import Any, NamedTuple, Protocol, SupportsFloat, TypeAlias


class Array(Protocol):
    """A NumPy array or a pandas column."""

    def tolist(self) -> Any:  # noqa: ANN401
        """Its elements, as Python's own numbers."""


class Quantity(NamedTuple):
    """A number or a list with its unit, as in `Quantity(cores["fc"], "MPa")`."""

    value: "SupportsFloat | Sequence[SupportsFloat] | Array"
    unit: str


Param: TypeAlias = "SupportsFloat | str | Quantity | Sequence[Param] | Array"


def written(name: str, value: object, unit: str = "") -> str:
    """The value of the param `name` as `--set` takes it."""
    if isinstance(value, Quantity):
        return written(name, value.value, f" [{value.unit}]")
    if isinstance(value, str):
        if unit:
            raise TypeError(f"`{name}` has text in a Quantity, which takes numbers")
        return value
    if isinstance(value, float | Real):
        if not math.isfinite(value):
            raise ValueError(f"`{name}` is {value}, which is not a finite number")
        return f"{int(value) if isinstance(value, Integral) else float(value)!r}{unit}"
    # The arrays of pint, astropy and unyt would lose their unit on the way.
    if hasattr(type(value), "tolist") and not any(hasattr(type(value), own) for own in ("unit", "units")):
        plain = value.tolist()  # type: ignore[attr-defined]
        if type(plain) is not type(value):
            return written(name, plain, unit)
    if isinstance(value, list | tuple | range):
        return f"[{', '.join(written(f'{name}[{place}]', item, unit) for place, item in enumerate(value, 1))}]"
    raise TypeError(
        f"`{name}` is a {type(value).__name__}; give a number, text such as '7 [m]', a list, or a relc.Quantity"
    )
