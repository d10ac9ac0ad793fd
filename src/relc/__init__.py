"""Structural reliability from a short model.

>>> import relc
>>> model = relc.Model('''
...     param strength = 10
...     resistance R ~ normal(mean = strength, sd = 0.6)
...     load Q ~ normal(mean = 5, sd = 0.8)
...     limit g = R - Q
... ''')
>>> round(model.check(params={"strength": 8}).results["g"].beta, 6)
3.0

In IPython and Jupyter, importing the package also defines the cell magic `%%rel`.
"""

from . import _native, _notebook
from ._errors import ModelError
from ._model import Model
from ._notebook import load_ipython_extension
from ._params import Quantity
from ._report import Report, Result

__all__ = ["Model", "ModelError", "Quantity", "Report", "Result", "load_ipython_extension"]
__version__: str = _native.VERSION

_notebook.offer_magic()
