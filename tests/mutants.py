"""The mutants of a module: each is one function or constant with one small change, which it can put into a process."""

import __future__

import ast
import copy
import gc
import hashlib
import sys
from collections import defaultdict
from functools import cache
from types import CodeType, FunctionType
from typing import NamedTuple


def both_ways(*pairs):
    return dict(pairs) | {second: first for first, second in pairs}


NAMES = both_ways(
    ("above", "below"), ("min", "max"), ("low", "high"), ("least", "most"), ("lower", "upper"), ("any", "all")
)
OPERATORS = both_ways(
    *[(ast.Add, ast.Sub), (ast.Mult, ast.Div), (ast.LShift, ast.RShift), (ast.BitAnd, ast.BitOr), (ast.And, ast.Or)],
    *[(ast.Lt, ast.LtE), (ast.Gt, ast.GtE), (ast.Eq, ast.NotEq), (ast.Is, ast.IsNot), (ast.In, ast.NotIn)],
) | {ast.FloorDiv: ast.Div, ast.Mod: ast.Div, ast.Pow: ast.Mult, ast.BitXor: ast.BitAnd}


def changed(node, **fields):
    node = copy.copy(node)
    vars(node).update(fields)
    return node


def changes(node):
    """Give what may stand in a node's place."""
    match node:
        case ast.Constant(value=bool(value)):
            yield ast.Constant(not value)
        case ast.Constant(value=int(value) | float(value) | complex(value)):
            yield ast.Constant(value + 1)
        case ast.UnaryOp(op=ast.Not() | ast.USub()) | ast.Call(func=ast.Name(id="abs")):
            yield node.operand if isinstance(node, ast.UnaryOp) else node.args[0]
        case ast.BinOp() | ast.BoolOp() | ast.AugAssign() if type(node.op) in OPERATORS:
            yield changed(node, op=OPERATORS[type(node.op)]())
            if isinstance(node, ast.AugAssign):
                yield ast.Assign([node.target], node.value)
        case ast.Compare(ops=ops):
            for index, op in enumerate(ops):
                yield changed(node, ops=[*ops[:index], OPERATORS[type(op)](), *ops[index + 1 :]])
        case ast.IfExp():
            yield from (node.body, node.orelse)
        case ast.Attribute(attr=name) if name in NAMES:
            yield changed(node, attr=NAMES[name])
        case ast.Call(func=ast.Name(id=name)) if name in NAMES:
            yield changed(node, func=ast.Name(NAMES[name], ast.Load()))
        case ast.Continue():
            yield ast.Break()
        case ast.Raise() | ast.Expr(value=ast.Call() | ast.Yield() | ast.YieldFrom()):
            yield ast.Pass()


def places(parent, lines):
    """Give each node below `parent`, with where it hangs and the lines that run it. Wording and types are left out."""
    for field, value in ast.iter_fields(parent):
        for index, node in enumerate(value) if isinstance(value, list) else [(None, value)]:
            if not isinstance(node, ast.AST) or field in ("annotation", "returns", "decorator_list"):
                continue
            own = lines
            if lines and isinstance(node, ast.stmt) and not isinstance(node, ast.FunctionDef):
                own = range(node.lineno, node.body[0].lineno if hasattr(node, "body") else node.end_lineno + 1)
            if not isinstance(node, ast.Assert | ast.JoinedStr) and getattr(node, "arg", "") != "strict":
                yield node, (parent, field, index), own
                if not isinstance(node, ast.Raise) and not is_refusal(node):
                    yield from places(node, own)


def is_refusal(node):
    return isinstance(node, ast.Call) and getattr(node.func, "id", "") in ("refuse", "ResultWarning")


class Mutant(NamedTuple):
    name: str  # it stays the same while its function does
    module: object
    unit: ast.stmt  # the function or the constant
    siblings: list
    place: tuple
    old: ast.AST
    new: ast.AST
    lines: range  # that run it; none for a constant, which any test may meet

    def __str__(self):
        old, new = (ast.unparse(ast.fix_missing_locations(node))[:100] for node in (self.old, self.new))
        return f"line {self.old.lineno}, column {self.old.col_offset + 1}: {old}  ->  {new}"

    def apply(self):
        """Change the running program, for good."""
        parent, field, index = self.place
        if index is None:
            setattr(parent, field, self.new)
        else:
            getattr(parent, field)[index] = self.new
        space = vars(self.module)
        for item in space.values():
            if hasattr(type(item), "cache_clear") and item.__module__ == self.module.__name__:
                item.cache_clear()
        space.update({name: vars(sys.modules["keybound.core.balls"])[name] for name in ("above", "below")})
        (self._apply_to_function if isinstance(self.unit, ast.FunctionDef) else self._apply_to_constant)(space)

    def _apply_to_function(self, space):
        """Its code is exchanged, so that decorators and earlier imports of it stay as they are."""
        first = min(node.lineno for node in (self.unit, *self.unit.decorator_list))
        tree = ast.parse("class Holder: pass")  # so that it may call super()
        tree.body[0].body = [changed(self.unit, decorator_list=[])]
        exec(compiled(tree), space, made := {})
        new = vars(made["Holder"])[self.unit.name]
        new = getattr(new, "__func__", new)
        for old in functions()[self.module.__file__, first, self.unit.name]:
            old.__code__, old.__defaults__, old.__kwdefaults__ = new.__code__, new.__defaults__, new.__kwdefaults__
        for code in (own for own in new.__code__.co_consts if isinstance(own, CodeType)):
            for closure in functions()[self.module.__file__, code.co_firstlineno, code.co_name]:  # made on import
                if closure.__code__.co_freevars == code.co_freevars and code.co_name != "<lambda>":
                    closure.__code__ = code

    def _apply_to_constant(self, space):
        """The module's later constants may follow from it, and other modules may hold any of them, also in a table."""
        spaces = [vars(module) for name, module in sys.modules.items() if name.startswith("keybound")]
        later = [own for own in self.siblings if is_constant(own) and own.lineno >= self.unit.lineno]
        exec(compiled(ast.Module(later, [])), made := dict(space))
        for name in [name for name in space if made[name] is not space[name]]:
            old = space[name]
            for holder in spaces:
                holder.update({name: made[name]} if holder.get(name, holder) is old else {})
            for table in [own for holder in spaces for own in holder.values() if type(own) is dict]:
                table.update({key: made[name] for key, own in table.items() if own is old and hasattr(old, "_fields")})


def is_constant(node):
    targets = [node.target] if isinstance(node, ast.AnnAssign | ast.AugAssign) else getattr(node, "targets", ())
    return bool(targets) and ast.unparse(targets[0]).isupper()


def compiled(tree):
    return compile(ast.fix_missing_locations(tree), "<mutant>", "exec", __future__.annotations.compiler_flag)


@cache
def functions():
    found = defaultdict(list)
    for own in (item for item in gc.get_objects() if type(item) is FunctionType):
        found[own.__code__.co_filename, own.__code__.co_firstlineno, own.__code__.co_name].append(own)
    return found


def mutants_of(module, source):
    """Give the mutants of a module's functions, methods and constants. A class's fields have none."""
    for top in (body := ast.parse(source).body):
        for unit in top.body if isinstance(top, ast.ClassDef) else [top]:
            if isinstance(unit, ast.FunctionDef):
                lines = range(unit.lineno, unit.end_lineno + 1)
            elif unit is top and is_constant(unit):
                lines = range(0)
            else:
                continue
            identity = module.__name__, getattr(top, "name", None), ast.dump(unit)
            digest = hashlib.sha256(repr(identity).encode()).hexdigest()[:8]
            found = [(*entry, new) for entry in places(unit, lines) for new in changes(entry[0])]
            for number, (old, place, own, new) in enumerate(found):
                yield Mutant(f"{digest}:{number}", module, unit, body, place, old, new, own)
