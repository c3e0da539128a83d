"""Real processes: workers that crash, and sweeps that are interrupted or killed."""

import os
import signal
import subprocess
import sys
import threading

import psutil
import pytest

import keybound as kb
from keybound.sweeps.processes import Processes
from keybound.sweeps.worker import tell

posix = pytest.mark.skipif(sys.platform == "win32", reason="needs signals")


def ended(process):
    try:
        return process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


def test_a_crash_fails_one_task_and_the_worker_is_replaced():
    with Processes(1, []) as pool:
        first, crash, second = pool.submit(os.getpid), pool.submit(os._exit, 7), pool.submit(os.getpid)
        with pytest.raises(kb.KeyboundError, match="exit code 7"):
            crash.result()
        assert first.result() != second.result()
        assert pool.submit(print, "this must not reach the pipe", flush=True).result() is None
        assert pool.submit(os.getenv, "OMP_NUM_THREADS").result() == "1"
    assert not psutil.pid_exists(second.result())


def test_a_worker_imports_first_and_outlasts_an_error():
    with Processes(1, ["colorsys"]) as pool:
        before = pool.submit(os.getpid).result()
        assert pool.submit(eval, "'colorsys' in __import__('sys').modules").result()
        assert pool.submit(os.read, 0, 1).result() == b""  # the pipe is not its standard input
        with pytest.raises(ValueError, match="invalid literal"):
            pool.submit(int, "x").result()
        with pytest.raises(TypeError, match="cannot pickle"):
            pool.submit(threading.Lock).result()
        assert pool.submit(os.getpid).result() == before


def test_a_lent_worker_tells_its_news_and_a_spare_stands_by():
    def use(worker):
        worker.on_news = news.append
        worker.call(tell, "half done")
        return worker.call(os.getpid)

    news, others = [], set(psutil.Process().children())
    with Processes(2, [], spare=True) as pool:
        assert pool.lend(use).result() == pool.lend(use).result()
        assert len(set(psutil.Process().children()) - others) == 2
    assert news == ["half done"] * 2
    assert set(psutil.Process().children()) <= others


def test_a_script_needs_no_main_guard(start, tmp_path):
    script = tmp_path / "script.py"
    script.write_text(
        "import keybound as kb\n"
        "rows = kb.sweep(kb.Study(protocol='bb84', sweep={'channel.distance_km': [0, 10]}), jobs=1)\n"
        "print([row['key_rate'] > 0 for row in rows])\n"
    )
    assert start(script, stdout=subprocess.PIPE).communicate() == ("[True, True]\n", "")


@posix
def test_interrupted_then_killed_then_finished_gives_the_same_table(start, until, study_file, inline, tmp_path):
    axis = "sweep.channel.distance_km"
    table = tmp_path / "table.csv"
    arguments = ("-m", "keybound", "sweep", study_file, "-o", table, "--jobs", 2)
    arguments += ("--set", f"{axis}={{start=0,stop=299,step=1}}")
    study = kb.load(study_file, {axis: range(300)})

    def rows():
        return table.read_bytes().count(b"\n") - 1 if table.exists() else 0

    for stop in (signal.SIGINT, signal.SIGKILL):
        before = rows()
        run = start(*arguments, preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL))
        until(lambda before=before: rows() > before + 2)
        run.send_signal(signal.SIGSTOP)
        workers = psutil.Process(run.pid).children()
        with pytest.raises(kb.InputError, match="another sweep"):
            kb.sweep(study, inline, output=table)
        run.send_signal(stop)
        run.send_signal(signal.SIGCONT)
        messages = run.communicate()[1]
        until(lambda workers=workers: all(map(ended, workers)))
        assert len(workers) == 2
        assert "Traceback" not in messages
        assert stop == signal.SIGKILL or (run.returncode == 130 and "The same command does the rest" in messages)

    kept = rows()
    kb.sweep(study, inline, output=table)
    assert len(inline.points) == 300 - kept > 0
    fresh = kb.sweep(study.with_values({axis: range(kept + 5)}), inline)
    assert kb.sweep(study, inline, output=table)[: kept + 5] == fresh
