"""`make mutate`: change the trusted code in one place at a time, and list the changes that no test notices.

mutmut does the work, on a copy in build/mutate. It runs only the tests that call the changed function, so a test that
takes its result from another test's cache is left out, and a survivor may yet be caught by the whole suite.
"""

import argparse
import ast
import configparser
import os
import shutil
import sys
from collections import Counter
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
CORE, COPY = Path("src/keybound/core"), ROOT / "build" / "mutate"
TESTS = ["tests/core", "tests/test_too_much_key.py", "tests/test_attacks.py"]
PAIRS = [("above", "below"), ("min", "max"), ("low", "high"), ("least", "most"), ("any", "all")]
OPPOSITE = dict(PAIRS) | {second: first for first, second in PAIRS}


class Undecorated(ast.NodeTransformer):
    """Write `@d def f` as `def f`, then `f = d(f)`. mutmut skips decorated functions, and most of a proof is in one."""

    def visit_FunctionDef(self, node):
        wrapped = node.name
        while node.decorator_list:
            wrapped = f"{ast.unparse(node.decorator_list.pop())}({wrapped})"
        return node if wrapped == node.name else [node, *ast.parse(f"{node.name} = {wrapped}").body]


def other_direction(node):
    """Give the mutants that round, or take an interval's end, the other way. mutmut has none of its own."""
    import libcst

    if isinstance(node, libcst.Attribute) and node.attr.value in OPPOSITE:
        yield node.with_changes(attr=libcst.Name(OPPOSITE[node.attr.value]))
    if isinstance(node, libcst.Call) and isinstance(node.func, libcst.Name) and node.func.value in OPPOSITE:
        yield node.with_changes(func=libcst.Name(OPPOSITE[node.func.value]))


def make_copy(modules, tests):
    shutil.rmtree(COPY, ignore_errors=True)
    for folder in ("src", "tests", "docs"):
        shutil.copytree(ROOT / folder, COPY / folder, ignore=shutil.ignore_patterns("__pycache__"))
    shutil.copy(ROOT / "pyproject.toml", COPY)
    for module in modules:
        tree = Undecorated().visit(ast.parse((COPY / module).read_text(encoding="utf-8")))
        # So that a mutant is not caught for the mere lack of an import.
        if imports := [node for node in tree.body if getattr(node, "module", "") == "keybound.core.balls"]:
            imports[0].names += [ast.alias("above"), ast.alias("below")]
        (COPY / module).write_text(ast.unparse(tree), encoding="utf-8")
    settings = configparser.ConfigParser(interpolation=None)
    settings["mutmut"] = {
        "source_paths": "src",
        "also_copy": "docs",
        "only_mutate": "\n".join(module.as_posix() for module in modules),
        "pytest_add_cli_args_test_selection": "\n".join(tests),
        "disable_mutation_types": "string\nargument",  # the wording of messages, and calls that just crash
        "process_isolation": "forkserver",  # or a mutant would inherit the results that the tests have cached
        "forkserver_warmup": "import",  # collected twice in one process, a test's id is escaped twice and not found
        "preload_modules": "\n".join(["pytest", "hypothesis", "scipy.stats", "keybound.api", "keybound.cli"]),
        "use_git_change_detection": "false",
    }
    with (COPY / "setup.cfg").open("w", encoding="utf-8") as file:
        settings.write(file)


def run_mutmut(*arguments):
    import libcst
    from mutmut.__main__ import cli
    from mutmut.mutation.mutators import mutation_operators

    mutation_operators.append((libcst.BaseExpression, "name", other_direction))
    cli(arguments, standalone_mode=False)


def report(modules):
    """Print the counts by module, and write each survivor's changed line to survivors.txt."""
    from mutmut.mutation.data import SourceFileMutationData
    from mutmut.mutation.diff_apply import get_diff_for_mutant
    from mutmut.stats import status_by_exit_code

    survivors = []
    for module in modules:
        data = SourceFileMutationData(path=module)
        data.load()
        statuses = {name: status_by_exit_code[code] for name, code in data.exit_code_by_key.items()}
        counts = [f"{count} {status}" for status, count in Counter(statuses.values()).most_common()]
        print(f"{module.relative_to(CORE)}:", ", ".join([f"{len(statuses)} mutants", *counts]))
        for name, status in statuses.items():
            if status in ("survived", "no tests"):
                lines = get_diff_for_mutant(name, path=module).splitlines()
                survivors += [f"{name}: {status}", *(line for line in lines if line.startswith(("- ", "+ "))), ""]
    (COPY / "survivors.txt").write_text("\n".join(survivors), encoding="utf-8")
    print(f"The survivors are in {COPY.relative_to(ROOT) / 'survivors.txt'}.")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", nargs="*", help=f"files or folders in {CORE}")
    parser.add_argument("--tests", nargs="*", help="what pytest should run")
    parser.add_argument("--jobs", type=int, default=os.cpu_count() or 1)
    options, modules = parser.parse_args(), set()
    trusted = [path.relative_to(ROOT) for path in (ROOT / CORE).rglob("*.py")]
    for name in options.only or ["."]:
        found = {path for path in trusted if path.is_relative_to(CORE / name) or path.is_relative_to(name)}
        modules |= found or sys.exit(f"ONLY: {CORE} has no {name}. Name a file or a folder, such as proof/checker.py.")
    for name in options.tests or ():
        if not name.startswith("tests") or not (ROOT / name.partition("::")[0]).exists():
            sys.exit(f"TESTS: there is no {name}. Name a file or a folder, such as tests/core/proof.")
    make_copy(sorted(modules), options.tests or TESTS)
    os.chdir(COPY)
    run_mutmut("run", "--max-children", str(options.jobs))
    report(sorted(modules))


if __name__ == "__main__":
    main()
