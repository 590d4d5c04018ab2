"""Keeps SciPy from loading the parts of NumPy that are seldom or never used here."""

import sys
from functools import partial
from importlib import import_module
from types import ModuleType

import numpy

SELDOM_USED = ("f2py", "ma", "polynomial", "random", "testing")
_MASK_TESTS = ("isMaskedArray", "is_masked")


def defer_seldom_used() -> None:
    """Call before SciPy is imported.

    NumPy loads these on demand, but SciPy copies every one of its attributes. It now gets
    stand-ins, which load the real module at their first use.
    """
    for name in SELDOM_USED:
        if name not in vars(numpy):
            stand_in = ModuleType(f"numpy.{name}")
            vars(stand_in)["__getattr__"] = partial(_real_attribute, stand_in.__name__)
            if name == "ma":  # medians ask, and until it is loaded there can be no masked array
                vars(stand_in).update({each: partial(_is_masked, each) for each in _MASK_TESTS})
            setattr(numpy, name, stand_in)


def _is_masked(test: str, array: object) -> bool:
    real = sys.modules.get("numpy.ma")
    return bool(real and getattr(real, test)(array))


def _real_attribute(module: str, name: str) -> object:
    return getattr(import_module(module), name)
