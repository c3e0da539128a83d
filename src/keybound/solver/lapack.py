"""Handing SciPy's BLAS and LAPACK to Clarabel, once.

Left to itself, Clarabel imports them in the middle of its first solve, while it holds a lock that other threads wait
for without giving up the interpreter.
"""

import threading

import clarabel

_loading = threading.Lock()


def load_lapack() -> None:
    with _loading:
        clarabel.force_load_blas_lapack()
