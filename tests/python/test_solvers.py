"""Functions as solvers, and how a long check shows itself and ends."""

import math
import os
import signal
import subprocess
import sys
import threading
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import pytest
from scipy import stats

import relc

# β is 3.
FRAME = """
param n = 2
resistance R ~ normal(mean = 10 [kN], sd = 0.6 [kN])
load Q[2] ~ normal(mean = 3.5 [kN], sd = 0.8 [kN]/sqrt(2))
solver fem {
  input R in [N]
  input Q in [kN]
  input n
  output spare in [kN]
}
limit g = fem.spare
"""
PF = pytest.approx(stats.norm.sf(3), rel=0.05)
THREE_RUNS = "param x = 1\nsolver s {\ninput x\noutput y\n}\nsweep each {\nover x in [1, 2, 3]\nshow y = s.y\n}"
ENDLESS = "var X ~ normal(mean = 0, sd = 1)\nlimit g = 3 - X\nshow p = pf(g, method = monte_carlo, samples = 1e11)"


def spare(R: float, Q: list[float], n: int) -> dict[str, Any]:
    return {"spare": np.float64(R / 1000 - sum(Q[place] for place in range(n))), "note": "is passed over"}


def eventually(holds: Callable[[], object]) -> None:
    """The deadline only keeps a broken test from hanging."""
    deadline = time.monotonic() + 120
    while not holds():
        assert time.monotonic() < deadline
        time.sleep(0.02)


@pytest.fixture(autouse=True)
def empty_folder(tmp_path: Path, monkeypatch: pytest.MonkeyPatch) -> None:
    monkeypatch.chdir(tmp_path)


def test_a_function_gets_its_units_on_the_callers_thread_and_leaves_no_file() -> None:
    threads = []

    def counted(**inputs: Any) -> dict[str, Any]:  # noqa: ANN401
        threads.append(threading.get_ident())
        return spare(**inputs)

    report = relc.Model(FRAME).check(solvers={"fem": counted})
    result = report.results["g"]
    assert result.pf == PF and result.interval and result.interval[0] <= stats.norm.sf(3) <= result.interval[1]
    assert "<svg" in report.to_html() and report["precision"] == 0.05
    assert threads == [threading.get_ident()] * report["solvers"]["fem"]["runs"] and len(threads) < 40
    assert not os.listdir()


def test_a_function_and_a_command_get_the_same_runs() -> None:
    Path("fem.py").write_text(
        "import json\nv = json.loads(input())\nprint(json.dumps({'spare': v['R'] / 1000 - sum(v['Q'])}))"
    )
    model = relc.Model(FRAME.replace("fem {", f'fem {{\ncommand "{sys.executable} -S fem.py"\ncopy "fem.py"'))
    refused = model.check()
    assert refused.status == "unresolved" and refused.diagnostics[0]["code"] == "exec-not-allowed"
    assert os.listdir() == ["fem.py"]
    called, run = model.check(solvers={"fem": spare}), model.check(allow_exec=True, launcher="env 'A=two words'")
    assert called.results["g"].pf == pytest.approx(run.results["g"].pf, rel=1e-3)
    assert called["solvers"]["fem"]["runs"] == run["solvers"]["fem"]["runs"]
    assert model.check().results["g"].pf == run.results["g"].pf


def test_runs_are_kept_in_a_named_folder() -> None:
    first, again = (relc.Model(FRAME).check(solvers={"fem": spare}, runs=Path("kept")) for _ in range(2))
    assert first["solvers"]["fem"]["new_runs"] > 0 == again["solvers"]["fem"]["new_runs"]
    assert again.results["g"].pf == first.results["g"].pf == PF


def test_an_exception_is_a_failed_run_with_its_traceback() -> None:
    calls = []

    def diverges(x: int) -> float:
        calls.append(x)
        return 1 / (x - 3)

    report = relc.Model(THREE_RUNS).check(solvers={"s": diverges})
    assert (report.status, report.table()["y"], sorted(calls)) == ("unresolved", [-0.5, -1, None], [1, 2, 3, 3])
    assert report["solvers"]["s"]["failed"] == 1
    told = " ".join(own["help"] for own in report.diagnostics)
    assert "in diverges" in told and "ZeroDivisionError" in told and "_jobs.py" not in told


def test_failures_where_they_matter_leave_no_number() -> None:
    def fragile(R: float, Q: list[float], n: int) -> dict[str, Any]:
        if spare(R, Q, n)["spare"] < 0.5:
            raise ArithmeticError("no equilibrium")
        return spare(R, Q, n)

    report = relc.Model(FRAME).check(solvers={"fem": fragile})
    assert (report.status, report.results["g"].pf) == ("unresolved", None)
    assert any("in fragile" in own["help"] and "no equilibrium" in own["help"] for own in report.diagnostics)


@pytest.mark.parametrize(
    ("function", "words"),
    [
        (lambda x: {"z": 1}, "no finite number for `y`"),
        (lambda x: {"y": math.nan}, "no finite number for `y`"),
        (lambda x: {"y": [1, 2]}, "TypeError"),
        (lambda x: None, "{'y': …}"),
        (lambda wrong: 1, "unexpected keyword argument 'x'"),
    ],
)
def test_a_function_that_never_works_says_why(function: Callable[..., Any], words: str) -> None:
    report = relc.Model(THREE_RUNS).check(solvers={"s": function})
    assert report.status == "unresolved"
    assert any(words in own["message"] + own["help"] for own in report.diagnostics)


def test_a_solver_must_exist_and_be_a_function() -> None:
    with pytest.raises(relc.ModelError, match="no solver `fen`"):
        relc.Model(FRAME).check(solvers={"fen": spare})
    with pytest.raises(TypeError, match="not a function"):
        relc.Model(FRAME).check(solvers={"fem": 3})


def test_jobs_call_a_function_from_several_threads() -> None:
    running, most = set(), []

    def slow(**inputs: Any) -> dict[str, Any]:  # noqa: ANN401
        running.add(threading.get_ident())
        time.sleep(0.1)
        most.append(len(running))
        running.remove(threading.get_ident())
        return spare(**inputs)

    assert relc.Model(FRAME).check(solvers={"fem": slow}, jobs=3).results["g"].pf == PF
    assert 1 < max(most) <= 3


def test_a_function_may_check_another_model() -> None:
    inner = relc.Model("param m = 1\nvar X ~ normal(mean = m, sd = 0.5)\nlimit g = X")
    report = relc.Model(THREE_RUNS).check(solvers={"s": lambda x: inner.check({"m": x}).results["g"].beta})
    assert report.table()["y"] == pytest.approx([2, 4, 6])


@pytest.mark.parametrize("jobs", [1, 2])
@pytest.mark.parametrize("stop", [KeyboardInterrupt, SystemExit])
def test_a_check_that_was_stopped_in_a_function_goes_on_from_there(jobs: int, stop: type[BaseException]) -> None:
    calls = []

    def once(x: int) -> int:
        if calls:
            raise stop
        calls.append(x)
        return x

    model = relc.Model(THREE_RUNS)
    with pytest.raises(stop):
        model.check(solvers={"s": once}, runs="kept", jobs=jobs)
    report = model.check(solvers={"s": lambda x: x}, runs="kept")
    assert (report.table()["y"], report["solvers"]["s"]["new_runs"]) == ([1, 2, 3], 2)


def test_a_time_limit_leaves_the_result_unresolved() -> None:
    report = relc.Model(ENDLESS).check(time_limit=0.1)
    assert report.values == {"p": None} and report.diagnostics[0]["code"] == "time-limit"


def test_a_long_check_shows_progress_lets_threads_run_and_stops_at_ctrl_c(capsys: pytest.CaptureFixture[str]) -> None:
    def interrupt() -> None:
        eventually(lambda: "%" in capsys.readouterr().err)
        signal.raise_signal(signal.SIGINT)

    earlier = signal.signal(signal.SIGINT, signal.default_int_handler)
    threading.Thread(target=interrupt).start()
    with pytest.raises(KeyboardInterrupt):
        relc.Model(ENDLESS).check(progress=True)
    signal.signal(signal.SIGINT, earlier)
    assert relc.Model("show two = 1 + 1").check().values == {"two": 2}


def test_progress_counts_a_solvers_runs_and_is_silent_unasked(capsys: pytest.CaptureFixture[str]) -> None:
    for progress in [True, None]:
        relc.Model(THREE_RUNS).check(solvers={"s": lambda x: time.sleep(0.3) or x}, progress=progress)
        assert ("s: 2 runs done" in capsys.readouterr().err) == bool(progress)


@pytest.mark.skipif(sys.platform != "linux", reason="it reads /proc")
@pytest.mark.parametrize(
    "program",
    [
        [sys.executable, "-c", "import relc; relc.Model.open('m.rel').check(allow_exec=True)"],
        [Path(sys.executable).with_name("relc"), "check", "m.rel", "--allow-exec"],
    ],
)
def test_ctrl_c_ends_a_command(program: list[str]) -> None:
    hang = "echo $$ > ../p; mv ../p ../../hung; exec sleep 600"
    Path("m.rel").write_text(THREE_RUNS.replace("s {", f's {{\ncommand "{hang}"'))
    # What a shell starts in the background ignores SIGINT.
    child = subprocess.Popen(program, preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL))
    eventually(Path("hung").exists)
    child.send_signal(signal.SIGINT)
    assert child.wait(120) == -signal.SIGINT
    stat = f"/proc/{Path('hung').read_text().strip()}/stat"
    eventually(lambda: subprocess.run(["grep", "-qsv", ") Z ", stat]).returncode)
