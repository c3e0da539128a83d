"""The call to Clarabel: from several threads, and when it panics."""

import subprocess
import sys

import clarabel
import pytest

import keybound as kb

ON_THREADS = """
from concurrent.futures import ThreadPoolExecutor
import sys
import keybound as kb

sys.setswitchinterval(1e-5)
study = kb.example("decoy-bb84").with_values({"sweep": {"channel.distance_km": [0, 10, 20, 30]}})
rows = kb.sweep(study, ThreadPoolExecutor(4))
assert [row["error"] for row in rows] == [""] * 4, rows
assert rows == kb.sweep(study, ThreadPoolExecutor(1))
"""


class PanicException(BaseException):
    """As PyO3 raises it."""


def test_the_first_solves_of_a_process_may_be_on_threads():
    done = subprocess.run([sys.executable, "-c", ON_THREADS], capture_output=True, text=True, check=False, timeout=600)
    assert (done.returncode, done.stderr) == (0, "")


def panic_once(monkeypatch, message):
    panics, real = [PanicException(message)], clarabel.DefaultSolver

    def solver(*program):
        if panics:
            raise panics.pop()
        return real(*program)

    monkeypatch.setattr(clarabel, "DefaultSolver", solver)
    return panics


def test_a_panic_is_reported_as_one(monkeypatch):
    panic_once(monkeypatch, "Failed to load SciPy BLAS bindings")
    with pytest.raises(kb.NotCertifiedError, match=r"Clarabel panicked \(Failed to load SciPy BLAS bindings\)"):
        kb.key_rate(kb.Study(protocol="bb84"))


def test_a_failed_decomposition_costs_only_one_try(monkeypatch):
    usual = kb.key_rate(kb.Study(protocol="bb84")).key_rate
    panics = panic_once(monkeypatch, "Eigval error: Eigen(1)")
    assert kb.key_rate(kb.Study(protocol="bb84")).key_rate == pytest.approx(usual, rel=1e-5)
    assert not panics
