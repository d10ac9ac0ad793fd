"""Notebooks, run by a real kernel."""

import re
from pathlib import Path
from typing import Any

import nbformat
import pytest
from nbclient import NotebookClient

import relc

PROJECT = Path(__file__).parents[2]
# From virtual work, by `truss` in tests/bench/real_solvers.py.
TRUSS_PF = 1.517e-3


def outputs(*cells: str) -> list[list[Any]]:
    notebook = nbformat.v4.new_notebook(cells=[nbformat.v4.new_code_cell(cell) for cell in cells])
    return [cell.outputs for cell in NotebookClient(notebook, allow_errors=True).execute().cells]


def test_the_example_runs_opensees(tmp_path: Path) -> None:
    notebook = nbformat.read(PROJECT / "models/truss.ipynb", 4)
    notebook.cells.append(nbformat.v4.new_code_cell("truss.check(solvers={'fem': deflect}).results['deflection'].pf"))
    NotebookClient(notebook).execute(cwd=tmp_path)
    shown = [own.data for cell in notebook.cells for own in cell.get("outputs", []) if "execution_count" in own]
    report, table, pf = shown
    assert "PASS" in report["text/html"] and "<svg" in report["text/html"] and "partial_factor" in table["text/html"]
    assert float(pf["text/plain"]) == pytest.approx(TRUSS_PF, rel=0.05)


def test_a_rel_cell_is_checked_and_an_error_shows_as_a_diagnostic() -> None:
    _, good, kept, bare, bad, misused, slow = outputs(
        "import relc, time\nk = 5",
        '%%rel twice params={"a": k}, seed=2\nparam a = 1\nshow b = 2*a',
        "twice.check().values",
        "%%rel seed = 7\nshow b = 3",
        "%%rel\nvar R ~ normal(mean = 1, sd = 1)\nlimit g = R - Q",
        "%%rel --seed 2\nshow b = 3",
        "%%rel solvers={'s': lambda x: time.sleep(0.5) or x}\nparam x = 1\nsolver s {\ninput x\noutput y\n}\n"
        "sweep each {\nover x in [1, 2]\nshow y = s.y\n}",
    )
    assert re.search(r"\bb +10\b", good[0].data["text/plain"]) and "seed 2" in good[0].data["text/html"]
    assert kept[0].data["text/plain"] == "{'b': 2.0}" and "seed 7" in bare[0].data["text/html"]
    drawn = re.sub(r"\x1b\[[\d;]*m", "", "\n".join(bad[0].traceback))
    assert drawn.lstrip().startswith("× error[unknown-name]") and "3 │ limit g = R - Q" in drawn
    assert "write it as in" in misused[0].text
    assert [own.output_type for own in slow] == ["display_data", "execute_result"] and not slow[0].data["text/plain"]


def test_a_drawn_report_styles_only_itself_and_keeps_text_as_text() -> None:
    piece = relc.Model('title "<script>x</script>"\nshow a = 1').check()._repr_html_()
    assert not re.search(r"<(script|html|head|body|meta|link)\b", piece) and "&lt;script&gt;" in piece
    style = piece.split("<style>")[1].split("</style>")[0]
    preludes = [own.strip() for own in re.findall(r"([^{}]+)\{", re.sub(r"\([^{]*?\)+", "", style))]
    selectors = [own.strip() for prelude in preludes if not prelude.startswith("@media") for own in prelude.split(",")]
    assert len(selectors) > 40 and all(own.startswith(".relc-report") for own in selectors)
