"""Turns a formula's SQL into typed steps. What is not listed here is refused, so a formula can
neither open a file nor see another row.

A file's cells have no types, so each use of a header is read as what its place in the formula
needs. Errors are raised as ValueError, with the remedy.
"""

import math
import re
import unicodedata
from collections.abc import Callable, Collection, Iterator, Sequence
from contextlib import suppress
from datetime import date
from itertools import pairwise
from typing import Any

from sqlglot import exp

from seriatim.files.workbooks.number_formats import NUMBER_MARK
from seriatim.formulas.syntax import IN_QUOTES, ONE_ROW, parsed
from seriatim.formulas.tree import Formula, Kind, Step
from seriatim.vocabulary import fold

NUMBER, DATE, TEXT, TRUTH, NUMBER_OR_WORD = Kind
Tree = Any  # a node of sqlglot's

# Each one's result, and its operands.
_FUNCTIONS: dict[type, tuple[Kind, tuple[Kind, ...]]] = {
    **dict.fromkeys((exp.Mul, exp.Div, exp.Mod, exp.Pow), (NUMBER, (NUMBER, NUMBER))),
    **dict.fromkeys((exp.Neg, exp.Abs, exp.Floor, exp.Ceil), (NUMBER, (NUMBER,))),
    **dict.fromkeys((exp.Ln, exp.Exp, exp.Sqrt), (NUMBER, (NUMBER,))),
    **dict.fromkeys((exp.Upper, exp.Lower, exp.Trim), (TEXT, (TEXT,))),
    **dict.fromkeys((exp.Left, exp.Right), (TEXT, (TEXT, NUMBER))),
    **dict.fromkeys((exp.And, exp.Or), (TRUTH, (TRUTH, TRUTH))),
    exp.Not: (TRUTH, (TRUTH,)),
    exp.DPipe: (TEXT, (TEXT, TEXT)),
    exp.Length: (NUMBER, (TEXT,)),
}
_EQUALITIES, _ORDERINGS = (exp.EQ, exp.NEQ), (exp.LT, exp.LTE, exp.GT, exp.GTE)
_CHOICES = (exp.Coalesce, exp.Least, exp.Greatest)
_TYPES = {
    **dict.fromkeys(("DECIMAL", "DOUBLE", "FLOAT", "INT", "BIGINT", "SMALLINT"), NUMBER),
    **dict.fromkeys(("TEXT", "VARCHAR", "CHAR"), TEXT),
    "DATE": DATE,
}
_DATE_PARTS = ("YEAR", "QUARTER", "MONTH", "DAY")
_IN_WORDS = {NUMBER: "a number", DATE: "a date", TRUTH: "a test such as A = 'Y'"}
_FOR_DATES = "If a header in it holds dates, say so, as in CAST(A AS DATE)."
_TO_A_SHARE = {exp.Div: 100, exp.Mul: 0.01}


def checked(text: str, column: Kind | None) -> Formula:
    """Parses a formula and gives each step its kind. `column` is what the formula's column holds,
    if that is a number or a date.

    The tree is walked twice. The trial finds the kinds that each header is read as, so that the
    second walk can settle a comparison of bare headers, such as A < B, by their other uses.
    """
    tree, trial = parsed(unicodedata.normalize("NFC", text)), _Checker(None)
    own = trial.kind_of(tree)
    kind = NUMBER_OR_WORD if (column, own) == (NUMBER, TEXT) else column or own or TEXT
    trial.step(tree, kind)
    checker = _Checker(trial.uses)
    root = checker.step(tree, kind)
    quoted = frozenset(each.name for each in tree.find_all(exp.Literal) if each.is_string)
    return Formula(text, root, tuple(checker.inputs), quoted, frozenset(_divided_by_100(tree)))


def _divided_by_100(tree: Tree) -> Iterator[str]:
    """The headers that are divided by 100 or multiplied by 0.01, as a percentage would be."""
    for number in tree.find_all(exp.Literal):
        factor = _TO_A_SHARE.get(type(number.parent))
        is_numerator = isinstance(number.parent, exp.Div) and number is number.parent.this
        if factor and not is_numerator and number.is_number and float(number.name) == factor:
            yield from (header.name for header in number.parent.find_all(exp.Column))


def _refused(tree: Tree, problem: str) -> ValueError:
    return ValueError(f"has `{tree.sql()[:80]}`, which {problem}")


def _operands(tree: Tree, *names: str) -> list[Tree]:
    """Its parts of those names, or by default the usual two. It must have no other."""
    found = []
    for name in names or ("this", "expression"):
        part = tree.args.get(name)
        found += part if isinstance(part, list) else [part] * (part is not None)
    if len(found) != len(list(tree.iter_expressions())):
        raise _refused(tree, f"is not written as a formula needs it. {ONE_ROW}")
    return found


def _iso_date(text: str) -> date | None:
    with suppress(ValueError):
        return date.fromisoformat(text) if re.fullmatch(r"\d{4}-\d\d-\d\d", text) else None
    return None


def _results(tree: Tree) -> list[Tree]:
    """The parts of which one becomes the value, where the tree only chooses among them."""
    if isinstance(tree, exp.Case):
        results = [branch.args.get("true") for branch in tree.args["ifs"]]
        return [each for each in (*results, tree.args.get("default")) if each is not None]
    return _operands(tree, "this", "expressions") if isinstance(tree, _CHOICES) else []


def _bare_headers(tree: Tree) -> Iterator[str]:
    """The headers whose cell can become the tree's value as it stands."""
    if isinstance(tree, exp.Column):
        yield fold(tree.name)
    for part in [tree.this] if isinstance(tree, exp.Paren | exp.Nullif) else _results(tree):
        yield from _bare_headers(part)


class _Checker:
    def __init__(self, shown: Collection[tuple[str, Kind]] | None) -> None:
        """`shown` is the `uses` of a trial on the whole formula, and None in that trial."""
        self.inputs: dict[tuple[str, Kind], None] = {}
        self.uses: set[tuple[str, Kind]] = set()  # each header, folded, as each kind it is read as
        self._shown = shown
        self._kinds: dict[int, Kind | None] = {}
        self._steps: dict[tuple[int, Kind], Step] = {}

    def kind_of(self, tree: Tree) -> Kind | None:
        """None for a header or NULL, and for a choice among those, which can be anything."""
        if id(tree) not in self._kinds:
            self._kinds[id(tree)] = self._kind_of(tree)
        return self._kinds[id(tree)]

    def _kind_of(self, tree: Tree) -> Kind | None:
        if isinstance(tree, exp.Literal):
            return NUMBER if not tree.is_string else DATE if _iso_date(tree.name) else TEXT
        if isinstance(tree, exp.Paren):
            return self.kind_of(tree.this)
        if isinstance(tree, exp.Nullif):
            compared = self.kind_of(tree.expression)
            return self.kind_of(tree.this) or (None if compared == TEXT else compared)
        if results := _results(tree):
            kinds = set(map(self.kind_of, results))
            return next((kind for kind in (TEXT, DATE, NUMBER, TRUTH) if kind in kinds), None)
        if isinstance(tree, exp.Add | exp.Sub):
            left, right = self._summed(tree)
            return NUMBER if left == right else DATE
        if isinstance(tree, exp.Cast):
            return _TYPES.get(tree.to.this.name)
        if isinstance(tree, exp.Predicate | exp.Boolean):
            return TRUTH
        if isinstance(tree, exp.Round | exp.Extract):
            return NUMBER
        if isinstance(tree, exp.Substring | exp.Replace):
            return TEXT
        return _FUNCTIONS[type(tree)][0] if type(tree) in _FUNCTIONS else None

    def _summed(self, tree: Tree) -> tuple[Kind, Kind]:
        """Days are added to a date or taken from it, and a date less a date is days."""
        left, right = self.kind_of(tree.this), self.kind_of(tree.expression)
        if isinstance(tree, exp.Add):
            return (DATE, NUMBER) if left == DATE else (NUMBER, DATE if right == DATE else NUMBER)
        if DATE not in (left, right):
            return NUMBER, NUMBER
        return DATE, NUMBER if right == NUMBER else DATE

    def step(self, tree: Tree, kind: Kind) -> Step:
        """The step that gives a tree's value as some kind."""
        if (key := (id(tree), kind)) not in self._steps:
            found = self._step(tree, kind)
            if found.kind != kind:
                is_text = TEXT in (found.kind, kind) or kind == NUMBER_OR_WORD
                if kind == TRUTH or not (is_text or (found.kind, kind) == (TRUTH, NUMBER)):
                    advice = _FOR_DATES if kind == DATE else "Correct it."
                    raise _refused(tree, f"stands where {_IN_WORDS[kind]} is needed. {advice}")
                self.inputs |= {(header, kind): None for header in _within(found, kind)}
                found = Step("convert", kind, (found,))
            self._steps[key] = found
        return self._steps[key]

    def _step(self, tree: Tree, kind: Kind) -> Step:
        if isinstance(tree, exp.Paren):
            return self.step(tree.this, kind)
        if isinstance(tree, exp.Column):
            if tree.table or not isinstance(tree.this, exp.Identifier):
                raise _refused(tree, f"is not a header. {IN_QUOTES}")
            kind = TEXT if kind == TRUTH else kind
            self.inputs[tree.name, kind] = None
            self.uses.add((fold(tree.name), kind))
            return Step("header", kind, value=tree.name)
        if isinstance(tree, exp.Literal | exp.Null | exp.Boolean):
            return _constant(tree, kind)
        if isinstance(tree, exp.Least | exp.Greatest):
            wanted = {NUMBER: NUMBER, NUMBER_OR_WORD: NUMBER, DATE: DATE}.get(kind)
            kind = self._compared(tree, _results(tree), wanted)
        if isinstance(tree, _CHOICES):
            if any(a.is_number and b.is_number for a, b in pairwise(_results(tree))):
                raise _refused(tree, "has two numbers in a row. Write a number with no comma.")
            return Step(tree.key, kind, tuple(self.step(each, kind) for each in _results(tree)))
        if isinstance(tree, exp.Case | exp.Nullif):
            return self._case(tree, kind)
        if isinstance(tree, exp.Predicate):
            return self._test(tree)
        return self._function(tree)

    def _case(self, tree: Tree, kind: Kind) -> Step:
        """Its operands are each test and its result, and last what is otherwise."""
        blank = Step("constant", kind)
        if isinstance(tree, exp.Nullif):
            same = self._comparison(tree, "eq", *_operands(tree))
            return Step("case", kind, (same, blank, self.step(tree.this, kind)))
        steps, otherwise = list[Step](), tree.args.get("default")
        for branch in tree.args["ifs"]:
            when, then = _counted(branch, _operands(branch, "this", "true"), 2)
            if tree.this is None:
                steps += self.step(when, TRUTH), self.step(then, kind)
            else:
                steps += self._comparison(tree, "eq", tree.this, when), self.step(then, kind)
        return Step("case", kind, (*steps, self.step(otherwise, kind) if otherwise else blank))

    def _compared(self, tree: Tree, parts: Sequence[Tree], wanted: Kind | None = None) -> Kind:
        """The kind in which some parts are compared. Headers are compared as what the rest of the
        formula shows them to hold. The order of text is seldom what is meant, so it is not assumed.
        """
        kinds = {*map(self.kind_of, parts)}
        if found := next((kind for kind in (DATE, NUMBER, wanted, TRUTH) if kind in kinds), None):
            return found
        if wanted:
            return wanted
        names = {name for part in parts for name in _bare_headers(part)}
        used = {kind for name, kind in self._shown or () if name in names} & {NUMBER, DATE}
        if TEXT not in kinds and len(used) == 1:
            return used.pop()
        if not isinstance(tree, (*_ORDERINGS, exp.Between, exp.Least, exp.Greatest)):
            return TEXT
        if any(part.is_string and re.fullmatch(r"[-+.0-9]+%", part.name) for part in parts):
            return NUMBER
        if any(p.is_string and re.fullmatch(r"\d+[-/.]\w+[-/.]\d+", p.name) for p in parts):
            raise _refused(tree, "has a date that is not year-month-day. Write '2026-12-31'.")
        if TEXT not in kinds and self._shown is not None:
            first = parts[0].sql()[:40]
            raise _refused(
                tree,
                f"could compare numbers, dates or text. Say which: write CAST({first} AS NUMERIC), "
                "or AS DATE or AS TEXT.",
            )
        return TEXT

    def _comparison(self, tree: Tree, operation: str, *parts: Tree) -> Step:
        _check_not_blank(tree, parts)
        kind = self._compared(tree, parts)
        return Step(operation, TRUTH, tuple(self.step(part, kind) for part in parts))

    def _test(self, tree: Tree) -> Step:
        if isinstance(tree, (*_EQUALITIES, *_ORDERINGS)):
            found = self._comparison(tree, tree.key, *_operands(tree))
        elif isinstance(tree, exp.Between) and not tree.args.get("symmetric"):
            value, low, high = _operands(tree, "this", "low", "high")
            ends = (("gte", low), ("lte", high))
            kind = self._compared(tree, (value, low, high))
            pairs = ((op, (self.step(value, kind), self.step(end, kind))) for op, end in ends)
            found = Step("and", TRUTH, tuple(Step(op, TRUTH, pair) for op, pair in pairs))
        elif isinstance(tree, exp.In) and tree.expressions:
            found = self._one_of(tree)
        elif isinstance(tree, exp.Is) and isinstance(tree.expression, exp.Null):
            found = Step("is_null", TRUTH, (self.step(tree.this, self.kind_of(tree.this) or TEXT),))
        elif isinstance(tree, exp.Like) and tree.expression.is_string:
            found = Step("like", TRUTH, (self.step(tree.this, TEXT),), (tree.expression.name,))
        else:
            raise _refused(tree, f"is not a test that a formula may make. {ONE_ROW}")
        return Step("not", TRUTH, (found,)) if tree.args.get("negate") else found

    def _one_of(self, tree: Tree) -> Step:
        parts = _operands(tree, "this", "expressions")
        _check_not_blank(tree, parts)
        kind = self._compared(tree, parts)
        value, *listed = (self.step(part, kind) for part in parts)
        if all(each.operation == "constant" for each in listed):
            return Step("is_in", TRUTH, (value,), ([each.value for each in listed],))
        return Step("or", TRUTH, tuple(Step("eq", TRUTH, (value, each)) for each in listed))

    def _function(self, tree: Tree) -> Step:
        def call(name: str, kind: Kind, parts: list[Tree], *kinds: Kind, fixed: Any = ()) -> Step:
            operands = map(self.step, _counted(tree, parts, len(kinds)), kinds)
            return Step(name, kind, tuple(operands), fixed)

        if type(tree) in _FUNCTIONS and not tree.args.get("position"):
            kind, kinds = _FUNCTIONS[type(tree)]
            return call(tree.key, kind, _operands(tree), *kinds)
        if isinstance(tree, exp.Add | exp.Sub):
            return call(
                tree.key, self.kind_of(tree) or NUMBER, _operands(tree), *self._summed(tree)
            )
        if isinstance(tree, exp.Substring):
            parts = _operands(tree, "this", "start", "length")
            return call("substring", TEXT, parts, TEXT, *[NUMBER] * max(len(parts) - 1, 1))
        if isinstance(tree, exp.Round):
            value, *places = _operands(tree, "this", "decimals")
            fixed = _fixed(tree, places or [exp.Literal.number(0)], _places)
            return call("round", NUMBER, [value], NUMBER, fixed=fixed)
        if isinstance(tree, exp.Replace):
            value, *texts = _counted(tree, _operands(tree, "this", "expression", "replacement"), 3)
            return call("replace", TEXT, [value], TEXT, fixed=_fixed(tree, texts, _quoted))
        if isinstance(tree, exp.Extract):
            if tree.name.upper() not in _DATE_PARTS:
                raise _refused(tree, f"is not a part of a date. Use {', '.join(_DATE_PARTS)}.")
            return call("extract", NUMBER, [tree.expression], DATE, fixed=(tree.name.lower(),))
        if isinstance(tree, exp.Cast):
            return self._cast(tree)
        raise _refused(tree, f"is not something that a formula may use. {ONE_ROW} {IN_QUOTES}")

    def _cast(self, tree: Tree) -> Step:
        value, to = _operands(tree, "this", "to")
        if (kind := self.kind_of(tree)) is None or to.expressions:
            raise _refused(tree, "has a type that is not NUMERIC, INTEGER, TEXT or DATE. Use one.")
        found = self.step(value, kind)
        return Step("whole", NUMBER, (found,), ()) if "INT" in to.this.name else found


def _within(step: Step, kind: Kind) -> list[str]:
    """The headers whose text a step takes apart or tidies, to be read as a number or a date. They
    may show how the file writes those."""
    while step.operation in ("trim", "upper", "lower", "substring", "left", "right", "replace"):
        if kind in (NUMBER, NUMBER_OR_WORD) and step.value and step.value[1] in (".", ","):
            raise ValueError(
                "changes a number's decimal mark. Remove that REPLACE, since a number is read as "
                "the file writes it."
            )
        step = step.operands[0]
    return [step.value] if step.operation == "header" and kind in (NUMBER, DATE) else []


def _counted(tree: Tree, parts: list[Tree], count: int) -> list[Tree]:
    """The parts, if there are as many as the function takes."""
    if len(parts) != count:
        raise _refused(tree, f"needs {count} {'parts' if count > 1 else 'part'}. Correct it.")
    return parts


def _fixed(tree: Tree, parts: Sequence[Tree], read: Callable[[Tree], Any]) -> tuple[Any, ...]:
    """A function's arguments that are the same on every row."""
    found = tuple(map(read, parts))
    if None in found:
        what = "a whole number of places, up to 15" if read is _places else "text in quotes"
        raise _refused(tree, f"needs {what} after its first part. Write that out.")
    return found


def _places(tree: Tree) -> int | None:
    return int(tree.sql()) if re.fullmatch(r"-?(?:[0-9]|1[0-5])", tree.sql()) else None


def _quoted(tree: Tree) -> str | None:
    return tree.name if tree.is_string else None


def _check_not_blank(tree: Tree, parts: Sequence[Tree]) -> None:
    """A comparison with a blank is never true, whatever the cell holds."""
    has_header = any(isinstance(part, exp.Column) for part in parts)
    has_empty = any(part.is_string and not part.name for part in parts)
    is_harmless = isinstance(tree, exp.Nullif)
    if not is_harmless and ((has_header and has_empty) or exp.Null in map(type, parts)):
        raise _refused(tree, "is never true, since a blank cell is NULL. Test it with IS NULL.")


def _constant(tree: Tree, kind: Kind) -> Step:
    """A literal as the kind that its place needs. Where that is a number, '5%' is 0.05."""
    if isinstance(tree, exp.Null) or (tree.is_string and not tree.name and kind in (NUMBER, DATE)):
        return Step("constant", kind)
    if isinstance(tree, exp.Boolean):
        return Step("constant", TRUTH, value=tree.this)
    if kind == DATE:
        if (day := _iso_date(tree.name)) is None:
            raise _refused(tree, "stands where a date is needed. Write one like '2026-12-31'.")
        return Step("constant", DATE, value=day)
    is_number = re.fullmatch(r"[-+]?([0-9]+\.?[0-9]*|\.[0-9]+)([eE][-+]?[0-9]+)?%?", tree.name)
    if tree.is_string and kind != NUMBER:
        is_marked = is_number and kind == NUMBER_OR_WORD
        text = NUMBER_MARK * bool(is_marked) + tree.name
        return Step("constant", kind if kind == NUMBER_OR_WORD else TEXT, value=text)
    number = float(tree.name.removesuffix("%")) if is_number else math.nan
    if not math.isfinite(number):
        raise _refused(tree, "stands where a number is needed. Write one like 1500 or 0.05.")
    return Step("constant", NUMBER, value=number / 100 if tree.name.endswith("%") else number)
