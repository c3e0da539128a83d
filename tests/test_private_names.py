"""No package uses another's private names: by import, by attribute, or by inheritance."""

import ast
import importlib
import inspect
from pathlib import Path

import pytest

from tests.support import ROOT

SOURCE = ROOT / "src" / "keybound"
FILES = [path for path in sorted(SOURCE.rglob("*.py")) if path.name != "__main__.py"]
DOCUMENTED = {"_replace", "_asdict", "_fields", "_field_defaults", "_make", "_exit"}  # of named tuples, and of os


def is_private(name):
    return name.startswith("_") and not name.endswith("_") and name not in DOCUMENTED


def package_of(path):
    return path.relative_to(SOURCE).parts[0]


def members(tree):
    """Return the private members that a class defines or uses."""
    nodes = list(ast.walk(tree))
    names = {node.attr for node in nodes if isinstance(node, ast.Attribute)}
    return set(filter(is_private, names | {node.name for node in nodes if isinstance(node, ast.FunctionDef)}))


def reached(*trees):
    """Return the private names that modules import, or take from another object and do not define themselves."""
    imported, taken, own = set(), set(), set()
    for node in (node for tree in trees for node in ast.walk(tree)):
        match node:
            case ast.ImportFrom(names=names):
                imported |= {alias.name for alias in names}
            case ast.Attribute(value=ast.Name("self"), attr=name, ctx=ast.Store()):
                own.add(name)
            case ast.Attribute(value=ast.Name("self" | "cls") | ast.Call(ast.Name("super"))):
                pass
            case ast.Attribute(attr=name):
                taken.add(name)
            case ast.FunctionDef(name) | ast.AnnAssign(ast.Name(name)):
                own.add(name)
    return set(filter(is_private, imported | (taken - own)))


@pytest.fixture(scope="module")
def trees():
    return {path: ast.parse(path.read_text(encoding="utf-8")) for path in FILES}


def test_no_package_reaches_for_another_s_private_names(trees):
    assert reached(ast.parse("from a import _b\nc._d\nclass E:\n  def _f(self, other): other._f()")) == {"_b", "_d"}
    for package in set(map(package_of, FILES)):
        assert reached(*(trees[path] for path in FILES if package_of(path) == package)) == set(), package


def test_no_class_inherits_private_members_from_another_package(trees):
    classes = {(path, node.name): node for path in FILES for node in trees[path].body if isinstance(node, ast.ClassDef)}
    shared = {}
    for (path, name), node in classes.items():
        if not node.bases:
            continue
        module = ".".join(path.relative_to(SOURCE.parent).with_suffix("").parts).removesuffix(".__init__")
        for base in getattr(importlib.import_module(module), name).__mro__:
            if base.__module__.startswith("keybound."):
                home = Path(inspect.getfile(base))
                if package_of(home) != package_of(path):
                    shared[name, base.__name__] = members(node) & members(classes[home, base.__name__])
    assert shared  # errors, at least, inherit across packages
    assert {pair: names for pair, names in shared.items() if names} == {}
