"""Thermal properties, with uncertainties, from infrared camera frames and spectra.

This module calls the program `pipe`, which the same wheel installs, and reads what it stores.
"""

from ._program import Error
from ._recordings import info, read
from ._runs import Run, run

__all__ = ["Error", "Run", "info", "read", "run"]
