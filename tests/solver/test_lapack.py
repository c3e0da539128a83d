import subprocess
import sys


def test_a_small_study_needs_no_scipy_linalg_and_leaves_it_whole():
    script = (
        "import sys, keybound as kb\n"
        "assert kb.key_rate(kb.example('bb84')).key_rate > 0.007\n"
        "assert 'scipy.linalg' not in sys.modules\n"
        "import scipy.linalg, scipy.optimize\n"
        "assert scipy.linalg.cython_lapack and abs(scipy.linalg.det([[2.0, 1], [1, 2]]) - 3) < 1e-12\n"
        "assert kb.key_rate(kb.example('decoy-bb84')).key_rate > 0"
    )
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=False)
    assert (done.returncode, done.stderr) == (0, "")
