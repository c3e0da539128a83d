"""keybound beside the baselines: time, peak memory and signed error, on one core and in one run.

Each method runs in a process of its own. They take short turns, and a ratio is the median over the turns, so that a
change in the machine's speed meets all alike.
"""

import multiprocessing
import resource
import statistics
import time
import warnings
from collections.abc import Callable
from multiprocessing.connection import Connection
from typing import Any

import keybound as kb
from benchmarks import baselines
from keybound.core.asymptotic import Analysis
from keybound.rates.resolution import resolve

DECOYS = {"intensities": {"signal": 0.5, "decoy": 0.02, "vacuum": 0}, "photon_cutoff": 4}
PROBLEMS = {
    "BB84, δ 0.063, ε 1e-6": ("bb84", {"delta": 0.063, "epsilon": 1e-6}, 100),
    "coherent MDI, μ 0.012, ε 1e-8": ("coherent-mdi", {"intensity": 0.012, "epsilon": 1e-8}, 100),
    "decoy BB84, Trojan 1e-7, cutoff 4": ("bb84", DECOYS | {"trojan_intensity": 1e-7}, 100),
    "three-state, δ 0.063, ε 0": ("three-state", {"delta": 0.063}, 200),
}
BASELINES = {
    "CVXPY, Clarabel": baselines.cvxpy_clarabel,
    "CVXPY, SDPA": baselines.cvxpy_sdpa,
    "SDPA by hand": baselines.sdpa_by_hand,
}
METHODS = ("keybound", *BASELINES)  # errors are taken against the last
TURNS = 40
TURN_SECONDS = 0.15  # a method repeats for at least this long in each turn
TIME_LIMIT = 120.0  # for one turn
ENOUGH_SECONDS = 25.0  # a method that has run this long takes no more turns


def _phase_error_rate(method: str, tables: dict[str, Any]) -> Callable[[], float]:
    """Return the call to time. keybound's starts from the study, and ends with its certificate."""
    if method == "keybound":
        study = kb.Study(**tables)
        return lambda: kb.key_rate(study).phase_error_rate
    setup, table, _, _ = resolve(kb.Study(**tables))
    analysis = Analysis(setup, table)
    program = baselines.plain(analysis.problem, analysis.objectives)
    key_yield = statistics.fmean(sum(gain) / 2 for gain in analysis.observations.key.gains)

    def call() -> float:
        phase_errors, *lost_photons = BASELINES[method](program)
        return float(phase_errors / (-lost_photons[0] if lost_photons else key_yield))

    return call


def _serve(pipe: Connection, method: str, tables: dict[str, Any]) -> None:
    warnings.simplefilter("ignore")
    _phase_error_rate(method, {"protocol": "three-state", "source": {"epsilon": 1e-3}})()  # imports are not timed
    call = _phase_error_rate(method, tables)
    while pipe.recv():
        times: list[float] = []
        try:
            while sum(times) < TURN_SECONDS:
                start = time.perf_counter()
                value = call()
                times.append(time.perf_counter() - start)
        except Exception as error:  # a baseline's failure is a result of the benchmark
            pipe.send(f"fails: {type(error).__name__}")
            return
        pipe.send(
            ([statistics.median(times)], sum(times), value, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024)
        )


def measure(tables: dict[str, Any]) -> dict[str, Any]:
    """Return each method's (time of each turn, time in all, phase-error rate, peak MB), or why it has none."""
    context, workers = multiprocessing.get_context("spawn"), {}
    found: dict[str, Any] = dict.fromkeys(METHODS, ([], 0.0, 0.0, 0.0))
    for _ in range(TURNS):
        for method in METHODS:
            if isinstance(found[method], str) or found[method][1] > ENOUGH_SECONDS:
                continue
            if method not in workers:
                pipe, other_end = context.Pipe()
                workers[method] = pipe, context.Process(target=_serve, args=(other_end, method, tables))
                workers[method][1].start()
            pipe, process = workers[method]
            pipe.send(True)
            reply = pipe.recv() if pipe.poll(TIME_LIMIT) else f"over {TIME_LIMIT:.0f} s"
            if isinstance(reply, str):
                found[method] = reply
                process.kill()
            else:
                found[method] = found[method][0] + reply[0], found[method][1] + reply[1], *reply[2:]
    for _, process in workers.values():
        process.kill()
    return found


def main() -> None:
    print("| Problem | Method | Median time | Against keybound | Peak memory | Error in e_ph |\n" + "|---" * 6 + "|")
    for name, (protocol, source, distance_km) in PROBLEMS.items():
        found = measure({"protocol": protocol, "source": source, "channel": {"distance_km": distance_km}})
        for method, entry in found.items():
            problem = f"{name}, {distance_km} km" * (method == "keybound")
            if isinstance(entry, str):
                print(f"| {problem} | {method} | {entry} | | | |", flush=True)
                continue
            seconds, truth = statistics.median(entry[0]), found[METHODS[-1]]
            ratio = statistics.median(its / ours for its, ours in zip(entry[0], found["keybound"][0], strict=False))
            error = "" if entry is truth or isinstance(truth, str) else f"{entry[2] / truth[2] - 1:+.0e}"
            print(
                f"| {problem} | {method} | {1e3 * seconds:,.1f} ms | {ratio:.1f}× | {entry[3]:.0f} MB | {error} |",
                flush=True,
            )


if __name__ == "__main__":
    main()
