"""Expressions. Each method is named after the node of Python's syntax tree that it takes."""

import ast
from collections.abc import Callable
from typing import Any

from mesa_swap.translation import operators
from mesa_swap.translation.calls import Calls, KeywordArguments
from mesa_swap.translation.code import Operand, Refusal, Unreachable
from mesa_swap.translation.frames import Closure, Consumer, Frame
from mesa_swap.translation.obstacles import Consequence
from mesa_swap.translation.source import assigned_in
from mesa_swap.translation.values import NONE, TRUE, Value, constant, group, number, tuple_of

OPERATORS: dict[Any, str] = {
    **{ast.Add: "add", ast.Sub: "sub", ast.Mult: "mul", ast.Div: "truediv", ast.Pow: "pow"},
    **{ast.FloorDiv: "floordiv", ast.Mod: "mod", ast.LShift: "lshift", ast.RShift: "rshift"},
    **{ast.BitAnd: "and", ast.BitOr: "or", ast.BitXor: "xor", ast.MatMult: "matmul"},
    **{ast.Lt: "lt", ast.LtE: "le", ast.Gt: "gt", ast.GtE: "ge"},
}
_ALWAYS_GO_ON = ast.expr, ast.Assign, ast.AugAssign
_KEYWORDS = {ast.Try: "`try`", ast.With: "`with`", ast.Delete: "`del`", ast.Nonlocal: "`nonlocal`"}


class Expressions(Calls):
    """Attributes:
    skips_obstacles: Whether refused statements are left out. The code then only serves to find
        further obstacles, and is never run.
    """

    skips_obstacles = False

    def visit(self, node: Any) -> Any:
        frame = self.frame
        outer, frame.node = frame.node, node
        try:
            if not hasattr(self, f"_{type(node).__name__}"):
                raise Refusal(f"{_KEYWORDS.get(type(node), 'this construct')} is not understood")
            return getattr(self, f"_{type(node).__name__}")(node)
        except Refusal as refusal:
            refusal.place = refusal.place or self.place()
            raise
        except Unreachable:
            # It may only lack an attribute that a skipped statement would have assigned.
            if self.skips_obstacles and frame.is_users and isinstance(node, _ALWAYS_GO_ON):
                raise Consequence("its value is unknown") from None
            raise
        finally:
            frame.node = outer

    def condition(self, node: Any) -> Operand:
        if isinstance(node, ast.BoolOp):
            return self._chain(node, lambda each: number(bool, self.condition(each))).payload
        return self.truth(self.visit(node))

    def assign(self, target: Any, value: Value) -> None:
        raise NotImplementedError

    def _Constant(self, node: ast.Constant) -> Value:
        if not (value := constant(node.value)).is_plain:
            raise Refusal(f"a {type(node.value).__name__} is not understood")
        return value

    def _JoinedStr(self, node: ast.JoinedStr) -> Value:
        def join(*parts: Value) -> Value:
            return operators.evaluated(lambda *texts: "".join(map(format, texts)), *parts)

        return self.split_all([self.visit(each) for each in node.values], join)

    def _FormattedValue(self, node: ast.FormattedValue) -> Value:
        if node.conversion != -1 or node.format_spec:
            raise Refusal("formatting is not understood")
        return self.visit(node.value)

    def _Name(self, node: ast.Name) -> Value:
        owner = self.frame.owner_of(node.id)
        return owner.read(node.id) if owner else self.global_name(node.id)

    def _NamedExpr(self, node: ast.NamedExpr) -> Value:
        self.assign(node.target, value := self.visit(node.value))
        return value

    def _Attribute(self, node: ast.Attribute) -> Value:
        return self.attribute(self.visit(node.value), node.attr)

    def _Subscript(self, node: ast.Subscript) -> Value:
        return self.method(self.visit(node.value), "__getitem__", self.visit(node.slice))

    def _Slice(self, node: ast.Slice) -> Value:
        ends = (self.visit(each) if each else NONE for each in (node.lower, node.upper, node.step))
        return group(slice, None, *ends)

    # Operators

    def _BinOp(self, node: ast.BinOp) -> Value:
        left, right = self.visit(node.left), self.visit(node.right)
        return operators.binary(self, OPERATORS[type(node.op)], left, right)

    def _UnaryOp(self, node: ast.UnaryOp) -> Value:
        if isinstance(node.op, ast.Not):
            return number(bool, operators.negate(self, self.condition(node.operand)))
        name = {ast.USub: "__neg__", ast.UAdd: "__pos__", ast.Invert: "__invert__"}[type(node.op)]
        return self.method(self.visit(node.operand), name)

    def _BoolOp(self, node: ast.BoolOp) -> Value:
        return self._chain(node, self.visit)

    def _chain(self, node: ast.BoolOp, visit: Callable[[Any], Value], index: int = 0) -> Value:
        value = visit(node.values[index])
        if index + 1 == len(node.values):
            return value
        branches = [lambda: self._chain(node, visit, index + 1), lambda: value]
        return self.choose(self.truth(value), *branches[:: 1 if type(node.op) is ast.And else -1])

    def _IfExp(self, node: ast.IfExp) -> Value:
        truth = self.condition(node.test)
        return self.choose(truth, lambda: self.visit(node.body), lambda: self.visit(node.orelse))

    def _Compare(self, node: ast.Compare, left: Value | None = None, index: int = 0) -> Value:
        left, right = left or self.visit(node.left), self.visit(node.comparators[index])
        result = self.relate(type(node.ops[index]), left, right)
        if index + 1 == len(node.ops):
            return result
        return self.choose(
            self.truth(result), lambda: self._Compare(node, right, index + 1), lambda: result
        )

    def relate(self, relation: type, left: Value, right: Value) -> Value:
        match relation:
            case ast.Eq:
                return operators.equal(self, left, right)
            case ast.Is:
                return operators.identical(self, left, right)
            case ast.In:
                return operators.contains(self, right, left)
            case ast.NotEq | ast.IsNot | ast.NotIn:
                opposite = {ast.NotEq: ast.Eq, ast.IsNot: ast.Is, ast.NotIn: ast.In}[relation]
                return operators.binary(self, "xor", self.relate(opposite, left, right), TRUE)
        return operators.binary(self, OPERATORS[relation], left, right)

    # Calls

    def _Call(self, node: ast.Call) -> Value:
        function, arguments, keywords = self.visit(node.func), self._listed(node.args), {}
        for keyword in node.keywords:
            value = self.visit(keyword.value)
            if keyword.arg is None and value.type is not KeywordArguments:
                raise Refusal("`**` is understood only to pass on a function's own keywords")
            pairs = [(keyword.arg, value)] if keyword.arg else zip(value.detail, value.payload)  # noqa: B905
            for name, each in pairs:
                self.code.require(name not in keywords)
                keywords[name] = each
        result = self.call(function, arguments, keywords)
        if self.frame.is_users:
            self.mark(self.place(whole_line=True) or "")
        return result

    def _listed(self, nodes: list[Any]) -> list[Value]:
        values: list[Value] = []
        for node in nodes:
            starred = isinstance(node, ast.Starred)
            values += self.spread(self.visit(node.value)) if starred else [self.visit(node)]
        return values

    def _Lambda(self, node: Any) -> Value:
        wanted = node.args
        last = [*wanted.posonlyargs, *wanted.args][::-1][: len(wanted.defaults)][::-1]
        pairs = zip(
            [*last, *wanted.kwonlyargs], [*wanted.defaults, *wanted.kw_defaults], strict=True
        )
        defaults = {name.arg: self.visit(default) for name, default in pairs if default}
        return group(Closure, Closure(node, self.frame, defaults))

    # Containers

    def _Tuple(self, node: ast.Tuple) -> Value:
        return tuple_of(*self._listed(node.elts))

    def _List(self, node: ast.List | ast.Set) -> Value:
        kind, add = (list, "append") if isinstance(node, ast.List) else (set, "add")
        values = self.container(kind)
        for each in node.elts:
            if isinstance(each, ast.Starred):
                self.each(self.visit(each.value), lambda value: self.method(values, add, value))
            else:
                self.method(values, add, self.visit(each))
        return values

    _Set = _List

    def _Dict(self, node: ast.Dict) -> Value:
        values = self.container(dict)
        for key, value in zip(node.keys, node.values, strict=True):
            if key is None:
                self.method(values, "update", self.visit(value))
            else:
                self.method(values, "__setitem__", self.visit(key), self.visit(value))
        return values

    def _GeneratorExp(self, node: Any) -> Value:
        outer, first, site = self.frame, self.visit(node.generators[0].iter), self.site()
        names = frozenset().union(*(assigned_in(each.target) for each in node.generators))

        def level(depth: int, consumer: Consumer) -> None:
            if depth == len(node.generators):
                parts = (node.key, node.value) if isinstance(node, ast.DictComp) else (node.elt,)
                values = [self.visit(part) for part in parts]
                consumer(tuple_of(*values) if len(values) > 1 else values[0])
                return
            clause = node.generators[depth]

            def sift(tests: list[Any]) -> None:
                if tests:
                    self.choose(self.condition(tests[0]), lambda: sift(tests[1:]), lambda: None)
                else:
                    level(depth + 1, consumer)

            def take(value: Value) -> None:
                self.assign(clause.target, value)
                sift(clause.ifs)

            self.frame.node = clause.iter
            self.each(self.visit(clause.iter) if depth else first, take)

        def run(consumer: Consumer) -> None:
            frame = Frame(self, outer.function, node, site, names, outer=outer)
            frame.first = outer.first
            with self.inside([*self.stack, frame]):
                level(0, consumer)

        return self.lazy(run)

    def _ListComp(self, node: ast.ListComp | ast.SetComp | ast.DictComp) -> Value:
        kind = {ast.ListComp: list, ast.SetComp: set, ast.DictComp: dict}[type(node)]
        return self.use(kind, self._GeneratorExp(node))

    _SetComp = _DictComp = _ListComp
