"""Views of the JSON report. Whatever has no attribute here is reached by its key."""

import json
import math
from functools import cached_property
from typing import Any, Literal, TypeAlias

from . import _native
from ._jobs import finish

Status: TypeAlias = Literal["ok", "unmet", "unresolved"]


class Result:
    """The result of a limit state, system or frame. Its other JSON fields are items, as in `result["design"]`."""

    __module__ = "relc"

    pf: float | None
    """The probability of failure; None if there is none that can be trusted."""
    beta: float | None
    """The reliability index, −Φ⁻¹(pf); None likewise."""
    method: str
    """The name of the method that gave them."""
    interval: tuple[float, float] | None
    """The 95% interval of pf; None unless it was sampled or learnt from a solver's runs."""

    def __init__(self, fields: dict[str, Any]) -> None:
        self._fields = fields
        self.pf, self.beta, self.method = fields["pf"], fields["beta"], fields["method"]
        # JSON has no infinity.
        if self.beta is None and self.pf in (0, 1):
            self.beta = -math.inf if self.pf else math.inf
        interval = fields.get("interval")
        self.interval = (interval[0], interval[1]) if interval else None

    def __getitem__(self, field: str) -> Any:  # noqa: ANN401
        """A field of this result in the JSON report."""
        return self._fields[field]

    def __repr__(self) -> str:
        return f"Result(beta={self.beta}, pf={self.pf}, method={self.method!r}, interval={self.interval})"


class Report:
    """What `Model.check` found. It prints as the command's report, and draws itself in a notebook.

    Every field of the JSON report is an item, as in `report["solvers"]["fem"]["runs"]`.
    """

    __module__ = "relc"

    def __init__(self, outcome: _native.Outcome) -> None:
        self._outcome = outcome

    @cached_property
    def _fields(self) -> dict[str, Any]:
        return self.to_dict()

    @property
    def status(self) -> Status:
        """`ok`, `unmet` if a requirement is not met, or `unresolved` if an analysis has no trustworthy answer."""
        status: Status = self["status"]
        return status

    @cached_property
    def results(self) -> dict[str, Result]:
        """Each limit state, system and frame by its name."""
        return {name: Result(fields) for name, fields in self["results"].items()}

    @property
    def values(self) -> dict[str, Any]:
        """Each `show` and `solve`: a number, a truth value, text, or a list of those; None if it is unresolved.

        A number is in the unit of its `in […]`, else in SI. `report["units"]` names it.
        """
        return dict(self["values"])

    @property
    def diagnostics(self) -> list[dict[str, Any]]:
        """Warnings, and why anything is unresolved. Each has a `severity`, `code`, `message`, `help` and `line`."""
        return list(self["diagnostics"])

    def table(self, name: str | None = None) -> dict[str, list[Any]]:
        """A table of `--table` as a dict of columns, which `pandas.DataFrame` takes. A missing number is None.

        `name` is that of a sweep or a calibration, or one such as `results`, `variables` or `design_points`. Without
        it, this is the table that `--format csv` writes. A KeyError names the tables that there are.
        """
        headings, rows = json.loads(self._outcome.table(name))
        columns: dict[str, list[Any]] = {}
        for place, heading in enumerate(headings):
            # A model's own name may be that of a standard column. pandas numbers the repeats of a CSV file likewise.
            repeats = headings[:place].count(heading)
            columns[f"{heading}.{repeats}" if repeats else heading] = [row[place] for row in rows]
        return columns

    def to_dict(self) -> dict[str, Any]:
        """The JSON report, as plain data of your own."""
        fields: dict[str, Any] = json.loads(self._outcome.json())
        return fields

    def to_html(self) -> str:
        """The calculation report: a whole page with its pictures, to be saved in UTF-8."""
        return self._illustrated.page()

    @cached_property
    def _illustrated(self) -> _native.Outcome:
        return finish(self._outcome.illustrate(), {}, 1, False)

    def _repr_html_(self) -> str:
        return self._illustrated.fragment()

    def __getitem__(self, field: str) -> Any:  # noqa: ANN401
        """A field of the JSON report."""
        return self._fields[field]

    def __repr__(self) -> str:
        return self._outcome.text().rstrip()
