"""Models, params and reports. Expected values are closed forms, or the installed command's own output."""

import csv
import doctest
import inspect
import io
import json
import math
import multiprocessing
import pickle
import re
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from importlib import metadata
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, stats

import relc

PROJECT = Path(__file__).parents[2]
COMMAND = Path(sys.executable).with_name("relc")
# β = strength/kN − 5
MEMBER = """
param strength = 9 [kN]
resistance R ~ normal(mean = strength, sd = 0.6 [kN])
load Q ~ normal(mean = 5 [kN], sd = 0.8 [kN])
limit g = R - Q
require beta(g) >= 3.8
"""
SAMPLED = "param k = 2\nvar X[40] ~ normal(mean = 0, sd = 1)\nlimit g = k - X[1]\nshow p = pf(g, method = monte_carlo)"


def command(*arguments: str | Path) -> subprocess.CompletedProcess[str]:
    return subprocess.run([COMMAND, *arguments], capture_output=True, encoding="utf-8")


def beta(model: relc.Model, strength: float) -> float | None:
    return model.check({"strength": relc.Quantity(strength, "kN")}).results["g"].beta


def test_a_param_holds_for_one_check() -> None:
    model = relc.Model(MEMBER)
    weak = model.check(params={"strength": "8000 [N]"})
    assert (weak.status, weak.results["g"].beta) == ("unmet", pytest.approx(3))
    assert weak.results["g"].pf == pytest.approx(stats.norm.sf(3))
    assert (weak.results["g"].method, weak.results["g"].interval) == ("form", None)
    assert (model.check().status, model.check().results["g"].beta) == ("ok", pytest.approx(4))


@pytest.mark.parametrize("kind", [list, tuple, np.array, lambda own: np.array(own, np.float32), pd.Series, pd.Index])
def test_arrays_and_columns_are_lists(kind: type) -> None:
    model = relc.Model("param a = [0]\nparam b = [0 [m]]\nshow total = sum(a)\nshow far = b in [mm]")
    values = model.check({"a": kind([1, -2.5, 4]), "b": relc.Quantity(kind([-1, 2]), "cm")}).values
    assert values == {"total": 2.5, "far": [-10, 20]}


def test_numbers_keep_every_digit() -> None:
    model = relc.Model("param a = [0]\nparam n = 1\nshow b = a\nshow m = sum(i for i in 1..n)")
    random = np.random.default_rng(1)
    numbers = random.normal(size=500) * 10.0 ** random.integers(-300, 300, 500)
    assert model.check({"a": numbers, "n": np.int64(4)}).values == {"b": numbers.tolist(), "m": 10}


class Metres(np.ndarray):
    unit = "m"


@pytest.mark.parametrize(
    ("value", "error", "words"),
    [
        (pd.Series([1, None]), ValueError, "`a[2]` is nan"),
        (np.ma.masked_array([1, 2], [0, 1]), TypeError, "`a[2]` is a NoneType"),
        (pd.DataFrame({"pi": [1]}), TypeError, "DataFrame"),
        (np.ones(2).view(Metres), TypeError, "relc.Quantity"),
        ({1, 2}, TypeError, "set"),
        (np.ones((2, 2)), relc.ModelError, "cannot set `a`"),
        (relc.Quantity(np.ones(1000), "m"), relc.ModelError, "that is a length"),
        ("[1]\nshow b = 2", relc.ModelError, "not one value"),
    ],
)
def test_what_is_no_list_of_plain_numbers_is_refused(value: Any, error: type[Exception], words: str) -> None:  # noqa: ANN401
    with pytest.raises(error, match=re.escape(words)):
        relc.Model("param a = [0]\nshow total = sum(a)").check({"a": value})


def test_a_bare_number_is_not_given_a_unit() -> None:
    with pytest.raises(relc.ModelError) as raised:
        relc.Model(MEMBER).check({"strength": 8})
    assert raised.value.codes == ["bad-setting"]


@pytest.mark.parametrize(
    "keywords",
    [{"precision": 5}, {"precision": math.nan}, {"jobs": 0}, {"threads": 0}, {"time_limit": -1}, {"method": "guess"}],
)
def test_a_bad_option_is_named(keywords: dict[str, Any]) -> None:
    with pytest.raises(ValueError, match=next(iter(keywords))):
        relc.Model(MEMBER).check(**keywords)


@pytest.mark.parametrize("path", sorted((PROJECT / "tests/bad_models").glob("*.rel")), ids=lambda path: path.stem)
def test_errors_read_as_the_commands(path: Path) -> None:
    told = command("check", path)
    if told.returncode != 2:
        assert told.stderr.strip() in repr(relc.Model.open(path).check())
        return
    with pytest.raises(relc.ModelError) as raised:
        relc.Model.open(path).check()
    error = pickle.loads(pickle.dumps(raised.value))
    assert error.codes and all(f"error[{code}]" in told.stderr for code in error.codes)
    assert all(drawn in told.stderr for drawn in str(error).split("\n\n"))


def test_an_error_waits_for_the_check_only_if_a_param_could_mend_it() -> None:
    with pytest.raises(relc.ModelError, match="bad-parameter"):
        relc.Model("param a = 1\nvar X ~ normal(mean = 1, sd = -1)\nlimit g = X + a")
    model = relc.Model("param s = -1\nvar X ~ normal(mean = 1, sd = s)\nlimit g = X")
    with pytest.raises(relc.ModelError, match="bad-parameter"):
        model.check()
    assert model.check({"s": 0.5}).results["g"].beta == pytest.approx(2)


def test_a_result_with_no_answer_has_no_number() -> None:
    report = relc.Model("var X ~ normal(mean = 1, sd = 1)\nlimit g = sqrt(X) - 0.1\nshow b = beta(g)").check()
    assert (report.status, report.results["g"].beta, report.results["g"].pf) == ("unresolved", None, None)
    assert report.values == {"b": None} and report.diagnostics[0]["severity"] == "error"


def test_what_cannot_fail_has_an_infinite_index() -> None:
    result = relc.Model("var X ~ uniform(lower = 1, upper = 2)\nlimit g = X").check().results["g"]
    assert (result.pf, result.beta) == (0, math.inf)


@pytest.mark.parametrize("name", ["portal", "portal_frame", "lifetime_wind", "load_factors"])
def test_every_form_of_a_report_is_the_commands(name: str) -> None:
    path = PROJECT / f"models/{name}.rel"
    report = relc.Model.open(path).check(seed=3, precision=0.02)

    def written(*options: str) -> str:
        return command("check", path, "--seed", "3", "--precision", "2%", *options).stdout

    assert report.to_dict() == json.loads(written("--format", "json"))
    assert report.to_html() == written("--format", "html")
    assert str(report).startswith(written().rstrip())
    for table in ["results", "variables", "design_points", "requirements", *report["sweeps"], *report["calibrations"]]:
        theirs = list(csv.DictReader(io.StringIO(written("--table", table))))
        for heading, column in report.table(table).items():
            for ours, row in zip(column, theirs, strict=True):
                cell = row[heading]
                assert ours == (cell.removeprefix("'") if isinstance(ours, str) else json.loads(cell or "null"))


def test_a_table_loses_no_column_and_names_the_others() -> None:
    report = relc.Model("param a = 1\nsweep twice {\nover a in [1, 2]\nshow error = 2*a\n}").check()
    assert pd.DataFrame(report.table()).to_dict("list") == {"a": [1, 2], "error": [2, 4], "error.1": ["", ""]}
    with pytest.raises(KeyError, match="twice"):
        report.table("thrice")


def test_files_are_found_after_the_working_folder_has_changed(tmp_path: Path, monkeypatch: pytest.MonkeyPatch) -> None:
    text = 'param k = 1\nshow total = sum(read("tests.csv", column = k))'
    (tmp_path / "tests.csv").write_text("a,b\n1,10\n2,20\n")
    (tmp_path / "m.rel").write_text(text)
    monkeypatch.chdir(tmp_path)
    models = [relc.Model(text), relc.Model.open("m.rel")]
    monkeypatch.chdir(PROJECT)
    for model in [*models, *pickle.loads(pickle.dumps(models)), relc.Model(text, tmp_path)]:
        assert model.check({"k": 2}).values == {"total": 30}
    with pytest.raises(relc.ModelError, match="no such file"):
        relc.Model.open("m.rel")


def test_a_model_serves_an_optimiser_and_threads() -> None:
    model = relc.Model(MEMBER)
    assert optimize.brentq(lambda strength: (beta(model, strength) or 0) - 3.8, 6, 12) == pytest.approx(8.8)
    with ThreadPoolExecutor(4) as pool:
        assert list(pool.map(beta, [model] * 40, np.linspace(6, 10, 40))) == pytest.approx(np.linspace(1, 5, 40))


def sampled(model: relc.Model) -> object:
    return model.check().values["p"]


@pytest.mark.skipif(sys.platform != "linux", reason="others do not fork")
@pytest.mark.filterwarnings("ignore:.*multi-threaded")
def test_the_digits_are_the_same_on_one_thread_and_in_a_forked_child() -> None:
    model = relc.Model(SAMPLED)
    first = sampled(model)
    assert first == pytest.approx(stats.norm.sf(2), rel=0.03)
    assert model.check(threads=1).values["p"] == first != model.check(seed=2).values["p"]
    with multiprocessing.get_context("fork").Pool(2) as pool:
        assert pool.map_async(sampled, [model] * 2).get(120) == [first] * 2


def test_the_package_brings_the_command_and_needs_nothing(tmp_path: Path) -> None:
    assert command("--version").stdout == f"relc {relc.__version__}\n"
    assert not metadata.requires("relc") and Path(relc.__file__).with_name("py.typed").exists()
    (tmp_path / "m.rel").write_text(MEMBER)
    for options, status in [([], 0), (["--set", "strength=8 [kN]"], 1), (["--no-such-flag"], 2)]:
        assert command("check", tmp_path / "m.rel", *options).returncode == status


def test_the_manual_and_the_docstrings_run() -> None:
    names: dict[str, Any] = {}
    for example in re.findall(r"```python\n(.*?)```", (PROJECT / "docs/python.md").read_text("utf-8"), re.S):
        exec(example, names)
    assert names["report"].status == "ok" and doctest.testmod(relc) == (0, 3)
    for kind in [relc.Model, relc.Report, relc.Result, relc.ModelError]:
        assert all(inspect.getdoc(getattr(kind, name)) for name in vars(kind) if not name.startswith("_"))
