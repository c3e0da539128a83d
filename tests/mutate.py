"""`make mutate`: change the trusted code in one place at a time, and list the changes that no test notices.

The tests run once, to learn which lines each one reaches. Each mutant then lives in a fork of that process, and meets
the tests that reach its line, the quickest first, until one fails. No file is changed. What the tests have cached was
made by the right code, and a process that a test starts runs the right code: so `make test` may yet catch a survivor.
"""

import argparse
import gc
import importlib
import mmap
import os
import signal
import sys
import time
from collections import Counter, defaultdict
from itertools import accumulate
from pathlib import Path

import pytest
from _pytest.runner import runtestprotocol

ROOT = Path(__file__).resolve().parents[1]
sys.path.insert(0, str(ROOT))

from tests.mutants import functions, mutants_of  # noqa: E402

CORE, OUTPUT = Path("src/keybound/core"), ROOT / "build" / "mutate"
TESTS = ["tests/core", "tests/plans", "tests/test_too_much_key.py", "tests/test_attacks.py"]


class Mutation:
    """A plugin that takes the place of pytest's loop over the tests."""

    def __init__(self, paths, options):
        self.options, self.is_fork = options, False
        names = (".".join(path.with_suffix("").parts[1:]).removesuffix(".__init__") for path in paths)
        self.modules = dict(zip(paths, map(importlib.import_module, names), strict=True))
        self.reaching = {module.__file__: defaultdict(set) for module in self.modules.values()}  # tests, by line
        self.sources = {path: path.read_text(encoding="utf-8") for path in paths}
        self.patience, self.seconds = {}, {}  # by test: when it counts as endless, and how long it takes
        self.killed = set((OUTPUT / "killed.txt").read_text(encoding="utf-8").split())

    @pytest.hookimpl(tryfirst=True)
    def pytest_runtest_makereport(self, call):
        if self.is_fork and call.excinfo:
            os._exit(1)

    def pytest_runtestloop(self, session):
        self.tests = session.items
        reached = [self.trace(index) for index in range(len(self.tests))]
        functions()
        gc.freeze()
        self.usable = [index for index in range(len(self.tests)) if self.is_usable(index)]
        for index in self.usable:
            for file, line in reached[index]:
                self.reaching[file][line].add(index)
        for path, module in self.modules.items():
            self.mutate(path.relative_to(CORE), list(mutants_of(module, self.sources[path])))
        return True

    def run(self, index):
        runtestprotocol(self.tests[index], log=False, nextitem=self.tests[index].session)

    def trace(self, index):
        """Run a test, and return the lines that it reaches."""
        seen, start = set(), time.process_time()

        def on_line(frame, *_):
            seen.add((frame.f_code.co_filename, frame.f_lineno))
            return on_line

        sys.settrace(lambda frame, *_: on_line if frame.f_code.co_filename in self.reaching else None)
        self.run(index)
        sys.settrace(None)
        self.patience[index] = 1 + 3 * (time.process_time() - start)
        return seen

    def is_usable(self, index):
        """Time a test in a fork of the right code. If it fails there, it proves nothing about a mutant."""
        _, status, usage = os.wait4(self.start(None, [index])[0], 0)
        self.seconds[index] = usage.ru_utime
        if status:
            print(f"Left out, since it does not pass as it is: {self.tests[index].nodeid}", flush=True)
        return not status

    def start(self, mutant, tests):
        """Fork, and return the process with the place where it notes which test it runs."""
        running = memoryview(mmap.mmap(-1, 8)).cast("q")
        running[0] = tests[0]
        if process := os.fork():
            return process, running
        try:
            self.is_fork = True
            if mutant:
                mutant.apply()
            for running[0] in tests:
                signal.setitimer(signal.ITIMER_PROF, self.patience[running[0]])
                self.run(running[0])
            os._exit(0)
        finally:
            os._exit(1)

    def tests_for(self, mutant, killers):
        by_line = self.reaching[mutant.module.__file__]
        reaching = set().union(*(by_line[line] for line in mutant.lines)) if mutant.lines else self.usable
        tests = sorted(reaching, key=lambda index: self.seconds[index] / (1 + 10 * killers[mutant.unit, index]))
        spent = accumulate((self.seconds[index] for index in tests), initial=0)
        return [index for index, before in zip(tests, spent, strict=False) if before < self.options.seconds]

    def mutate(self, path, mutants):
        waiting, running = [own for own in reversed(mutants) if own.name not in self.killed], {}
        killers, left = Counter(), {}
        while waiting or running:
            if waiting and len(running) < self.options.jobs:
                if tests := self.tests_for(mutant := waiting.pop(), killers):
                    process, test = self.start(mutant, tests)
                    running[process] = mutant, test
                else:
                    left[mutant.name] = "not reached"
                continue
            process, status = os.wait()
            if process not in running:  # one that a test left behind
                continue
            mutant, test = running.pop(process)
            if not status:
                left[mutant.name] = "survived"
            else:
                killers[mutant.unit, test[0]] += 1
                with (OUTPUT / "killed.txt").open("a", encoding="utf-8") as file:
                    print(mutant.name, file=file)
        counts = Counter(left.get(mutant.name, "killed") for mutant in mutants)
        print(f"{path}: {len(mutants)} mutants", *(f"{n} {word}" for word, n in counts.items()), sep=", ", flush=True)
        with (OUTPUT / "survivors.txt").open("a", encoding="utf-8") as file:
            file.writelines(f"{path}, {own} ({left[own.name]}) {own.name}\n" for own in mutants if own.name in left)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", nargs="*", help=f"files or folders in {CORE}")
    parser.add_argument("--tests", nargs="*", help="what pytest should run")
    parser.add_argument("--jobs", type=int, default=os.cpu_count() or 1)
    parser.add_argument("--seconds", type=float, default=10, help="about how long to test one mutant at most")
    parser.add_argument("--resume", action="store_true", help="skip the mutants that earlier runs killed")
    options, paths = parser.parse_args(), []
    os.chdir(ROOT)
    for name in options.only or ["."]:
        found = [own for own in CORE.rglob("*.py") if own.is_relative_to(CORE / name) or own.is_relative_to(name)]
        paths += sorted(found) or sys.exit(f"ONLY: {CORE} has no {name}. Name a file or a folder, such as finite.")
    for name in options.tests or ():
        if not name.startswith("tests") or not (ROOT / name.partition("::")[0]).exists():
            sys.exit(f"TESTS: there is no {name}. Name a file or a folder, such as tests/core/proof.")
    OUTPUT.mkdir(parents=True, exist_ok=True)
    (OUTPUT / "survivors.txt").write_text("", encoding="utf-8")
    (OUTPUT / "killed.txt").open("a" if options.resume else "w", encoding="utf-8").close()
    arguments = ["-qq", "-s", "--assert=plain", "-p", "no:cacheprovider", *(options.tests or TESTS)]
    status = pytest.main(arguments, plugins=[Mutation(paths, options)])
    print(f"The survivors are in {(OUTPUT / 'survivors.txt').relative_to(ROOT)}.")
    sys.exit(status)


if __name__ == "__main__":
    main()
