"""The text of a formula as tokens, and a call within it as a tree, by R's rules of precedence."""

from __future__ import annotations

import re
from collections.abc import Iterator
from dataclasses import dataclass

_TOKEN = re.compile(
    r"""`(?P<quoted>[^`]+)` | (?P<text>"[^"]*"|'[^']*')
    | (?P<number>(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?)L?
    | (?P<function>(?:[^\W\d][\w.]*\s*::\s*)?[^\W\d][\w.]*)(?=\s*\()
    | (?P<argument>[^\W\d][\w.]*)\s*=(?!=)
    | (?P<name>[^\W\d][\w.]*) | (?P<symbol>\*\*|%in%|[<>=!]=|<-|&&|\|\||\S)""",
    re.VERBOSE,
)
COMPARISONS = ("<", "<=", ">", ">=", "==", "!=")
# An operator with a higher number binds more tightly.
_INFIX = {"|": 1, "&": 2, **dict.fromkeys(COMPARISONS, 4), "+": 5, "-": 5, "*": 6, "/": 6, "%in%": 7, "^": 8}
_PREFIX = {"!": 3, "+": 7, "-": 7}
_REMEDIES = {"<-": "; for less than a negative number, write '< -'", "&&": "; write &", "||": "; write |"}
_MALFORMED = "it is not an arithmetic expression"
# A run of one of these is a single call, however long, and is worked out from the left.
_IN_RUNS = ("|", "&", "+", "-", "*", "/")
# Whatever walks an expression recurses, and must stay within Python's stack.
_MOST_DEPTH = 200
_TOO_DEEP = (
    f"it is nested too deeply, over {_MOST_DEPTH} levels; for a list of codes, write code %in% c(1, 2, 3)"
)
# A float tells all whole numbers apart up to 15 digits, and R shows no more. Longer ones are kept as int.
_LONG_CODE = re.compile(r"([-+]?0*[1-9][0-9]{15,300})(?:\.0*)?")


@dataclass(frozen=True)
class Token:
    """A piece of a formula, and where it stands. `kind` names a group of the pattern above."""

    kind: str
    text: str
    start: int
    end: int

    def is_symbol(self, symbol: str) -> bool:
        """Tell whether this is a certain operator or bracket."""
        return self.kind == "symbol" and self.text == symbol

    @property
    def is_name(self) -> bool:
        """Whether this could be a column."""
        return self.kind in ("name", "quoted")


@dataclass(frozen=True)
class Name:
    """A column, or a constant such as TRUE."""

    text: str


@dataclass(frozen=True)
class Call:
    """A function or an operator, and its arguments with their names, if any. Brackets are the function "("."""

    function: str
    arguments: tuple[Expression, ...]
    names: tuple[str | None, ...] = ()

    @property
    def is_operator(self) -> bool:
        """Whether the function is written between or before its arguments."""
        return self.function in _INFIX or self.function in _PREFIX


Expression = Call | Name | float | str


def tokens_of(formula: str) -> Iterator[Token]:
    """Split a formula. Any text can be split, whether or not it makes sense."""
    for match in _TOKEN.finditer(formula):
        kind = str(match.lastgroup)
        text = "".join(match[kind].split()) if kind == "function" else match[kind]
        yield Token(kind, "^" if (kind, text) == ("symbol", "**") else text, *match.span())


def pieces_of(formula: str) -> Iterator[tuple[str, Name | Call | Token]]:
    """Yield each variable of a formula and each token between them, with its text. Raises ValueError."""
    tokens = list(tokens_of(formula))
    parser = _Parser(tokens)
    while parser.place < len(tokens):
        first = tokens[parser.place]
        parser.place += 1
        if first.kind == "function":
            try:
                call = parser.call(first)
            except RecursionError:
                raise ValueError(_TOO_DEEP) from None
            if any(depth > _MOST_DEPTH for depth, _ in calls_in(call)):
                raise ValueError(_TOO_DEEP)
            yield formula[first.start : tokens[parser.place - 1].end], call
        else:
            yield first.text, Name(first.text) if first.is_name else first


def calls_in(expression: Expression) -> Iterator[tuple[int, Call]]:
    """Yield every call within an expression, with the number of calls around it."""
    waiting = [(0, expression)]
    while waiting:
        depth, part = waiting.pop()
        if isinstance(part, Call):
            yield depth, part
            waiting += [(depth + 1, argument) for argument in part.arguments]


def number_in(text: str) -> float:
    """Return the number that a text spells: an int if it is a long code, whose last digits a float would lose."""
    return int(code[1]) if (code := _LONG_CODE.fullmatch(text)) else float(text)


def expression_of(text: str) -> Expression:
    """Return a text that is one expression, such as a condition. Raises ValueError."""
    pieces = [piece for _, piece in pieces_of(f"I({text})")]
    if len(pieces) != 1 or not isinstance(call := pieces[0], Call) or len(call.arguments) != 1:
        raise ValueError("it is not one expression; join conditions with & or |")
    if call.names != (None,):
        raise ValueError("write == to compare")
    return call.arguments[0]


@dataclass
class _Parser:
    tokens: list[Token]
    place: int = 0

    def call(self, function: Token) -> Call:
        """Read the brackets that follow a function's name."""
        self._expect("(")
        arguments = []
        names = []
        while not self._skip(")"):
            names.append(self._take().text if self._next().kind == "argument" else None)
            arguments.append(self._expression(0))
            if not self._next().is_symbol(")"):
                self._expect(",")
        return Call(function.text, tuple(arguments), tuple(names))

    def _expression(self, floor: int) -> Expression:
        """Read on for as long as the operators bind more tightly than `floor`."""
        left = self._operand()
        while self._next().kind == "symbol" and (level := _INFIX.get(self._next().text, 0)) > floor:
            operator = self._take().text
            operands = [left, self._expression(level - (operator == "^"))]
            while operator in _IN_RUNS and self._skip(operator):
                operands.append(self._expression(level))
            left = Call(operator, tuple(operands))
            if operator in COMPARISONS:
                left = self._interval(left)
        return left

    def _interval(self, first: Call) -> Call:
        """Read 40 < age <= 50 as both comparisons. R has no chains, and any other has no evident meaning."""
        whole = last = first
        while self._next().kind == "symbol" and self._next().text in COMPARISONS:
            operator = self._take().text
            if operator[0] not in "<>" or operator[0] != first.function[0]:
                raise ValueError(
                    f"the comparisons {last.function} and {operator} cannot be chained; use brackets, or join "
                    "them with &"
                )
            last = Call(operator, (last.arguments[1], self._expression(_INFIX[operator])))
            whole = Call("&", (whole, last))
        return first if whole is first else Call("(", (whole,))

    def _operand(self) -> Expression:
        token = self._take()
        if token.is_name:
            return Name(token.text)
        if token.kind == "number":
            return number_in(token.text)
        if token.kind == "text":
            return token.text[1:-1]
        if token.kind == "function":
            return self.call(token)
        if token.is_symbol("("):
            inside = self._expression(0)
            self._expect(")")
            return Call("(", (inside,))
        if token.kind == "symbol" and token.text in _PREFIX:
            return Call(token.text, (self._expression(_PREFIX[token.text]),))
        raise _misplaced(token)

    def _next(self) -> Token:
        if self.place == len(self.tokens):
            raise ValueError("a bracket is not closed")
        return self.tokens[self.place]

    def _take(self) -> Token:
        token = self._next()
        self.place += 1
        return token

    def _skip(self, symbol: str) -> bool:
        found = self._next().is_symbol(symbol)
        self.place += found
        return found

    def _expect(self, symbol: str) -> None:
        if not self._skip(symbol):
            raise _misplaced(self._next())


def _misplaced(token: Token) -> ValueError:
    if token.kind != "symbol" or token.text in (*_INFIX, *_PREFIX, *"(),"):
        return ValueError(_MALFORMED)
    return ValueError(f"{token.text!r} is not allowed in an expression{_REMEDIES.get(token.text, '')}")


def quoted(name: str) -> str:
    """Return a column's name as a formula spells it."""
    return name if name.isidentifier() else f"`{name}`"
