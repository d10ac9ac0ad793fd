"""The cell magic `%%rel`."""

import re
from typing import Any

from ._model import Model
from ._progress import shell
from ._report import Report


def rel(line: str, cell: str) -> Report:
    """Check the cell's text as a model, and show the report.

        %%rel [NAME] [KEYWORD=VALUE, ...]

    NAME becomes a variable that holds the `relc.Model`. The keywords are those of `Model.check`, in Python:

        %%rel beam params={"span": "7 [m]"}, solvers={"fem": deflect}
    """
    named = re.match(r"\s*([^\W\d]\w*)(?:\s*,|\s*$|\s+(?=[^\s=]))", line)
    variables = shell().user_ns
    try:
        keywords = compile(f"dict({line[named.end() if named else 0 :]}\n)", "%%rel", "eval")
    except SyntaxError:
        from IPython.core.error import UsageError

        raise UsageError("write it as in `%%rel beam seed=2, precision=0.02`, where each part is optional") from None
    # The first line stands for the magic's, so that diagnostics count lines as the cell does.
    model = Model(f"# %%rel\n{cell}")
    if named:
        variables[named[1]] = model
    return model.check(**eval(keywords, variables))


def load_ipython_extension(ipython: Any) -> None:  # noqa: ANN401
    """Define `%%rel`. `%load_ext relc` calls this, and so does `import relc` inside IPython."""
    from IPython.core.magic import no_var_expand

    ipython.register_magic_function(no_var_expand(rel), "cell")


def offer_magic() -> None:
    if shell():
        load_ipython_extension(shell())
