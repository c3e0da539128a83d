"""Handing SciPy's BLAS and LAPACK to Clarabel without the rest of `scipy.linalg`.

Clarabel reads two compiled modules of that package, and importing the package itself would take longer than all else
that a small study needs. If SciPy's layout ever differs, Clarabel imports them the usual way.
"""

import sys
from contextlib import suppress
from functools import cache
from importlib.machinery import PathFinder
from importlib.util import module_from_spec
from pathlib import Path

import clarabel

_MODULES = ("scipy.linalg.cython_blas", "scipy.linalg.cython_lapack")


@cache
def load_lapack() -> None:
    if "scipy.linalg" in sys.modules:
        return
    import scipy

    try:
        with suppress(ImportError, AttributeError):
            for name in _MODULES:
                spec = PathFinder.find_spec(name, [str(Path(scipy.__file__).with_name("linalg"))])
                if spec is None or spec.loader is None:
                    return
                sys.modules[name] = module = module_from_spec(spec)
                spec.loader.exec_module(module)
            clarabel.force_load_blas_lapack()
    finally:  # a later import of the package must find its modules unloaded, or it would not make them its attributes
        if "scipy.linalg" not in sys.modules:
            for name in _MODULES:
                sys.modules.pop(name, None)
