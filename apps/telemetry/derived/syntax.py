"""Reads the text of an expression into a tree. No part of it is ever run as Python."""

import re
from collections.abc import Callable, Container, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from fractions import Fraction
from functools import lru_cache
from math import isfinite
from typing import NamedTuple

from groundsys.common.errors import ProtocolError

from .operations import FUNCTIONS, WINDOWS

MAX_LENGTH = 1000
MAX_DEPTH = 20
SECONDS = {"s": 1, "min": 60, "h": 3600, "d": 86_400}
COMPARISONS = ("<", "<=", ">", ">=", "==", "!=")
KEYWORDS = ("and", "or", "not")
_TOKEN = re.compile(
    r"""(?P<number>0[xX][0-9a-fA-F]+|(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?)
    |(?P<word>[^\W\d]\w*(?:\.\w+|\[[0-9]+\])*)
    |`(?P<quoted>[^`]+)`
    |(?P<label>"[^"]*"|'[^']*')
    |(?P<sign>\*\*|[<>=!]=|[-+*/%^<>(),])""",
    re.VERBOSE,
)


@dataclass(frozen=True)
class Number:
    """A number that is written out."""

    value: float


@dataclass(frozen=True)
class Name:
    """The name of a parameter, or of a part of one."""

    name: str


@dataclass(frozen=True)
class Label:
    """A text in quotes, with which an enumerated parameter is compared."""

    text: str


@dataclass(frozen=True)
class Input:
    """A name that has been found in the dictionary, and the rules for using its samples."""

    name: str
    max_age_s: int
    # Samples up to this time may have been decoded with another unit, or with other labels.
    doubtful_until: float | None = None


@dataclass(frozen=True)
class Call:
    """An operator or a function, with its arguments."""

    function: str
    arguments: tuple[Node, ...]


@dataclass(frozen=True)
class Window:
    """A function of all the samples that its argument had in the last `seconds`."""

    function: str
    argument: Node
    seconds: float


Node = Number | Name | Label | Input | Call | Window


class _Token(NamedTuple):
    kind: str
    text: str
    place: int  # of its first character, from 1


def bad(template: str, **values: object) -> ProtocolError:
    return ProtocolError("expression", template, **values)


@lru_cache(maxsize=1024)
def parse(text: str) -> Node:
    if len(text) > MAX_LENGTH:
        raise bad("An expression has at most %(most)d characters.", most=MAX_LENGTH)
    return _Parser(list(_tokens(text))).whole()


def walk(node: Node) -> Iterator[Node]:
    """It and all its parts, from left to right."""
    waiting = [node]
    while waiting:
        yield (node := waiting.pop())
        if isinstance(node, Call):
            waiting += reversed(node.arguments)
        elif isinstance(node, Window):
            waiting.append(node.argument)


def replace_name(text: str, old_name: str, new_name: str, factor: Fraction | float = 1) -> str:
    """Replace each use of the parameter `old_name` in `text` by `new_name` times `factor`."""
    match = _TOKEN.fullmatch(new_name)
    is_word = match and match.lastgroup == "word" and new_name not in KEYWORDS
    replacement = new_name if is_word else f"`{new_name}`"
    if factor != 1:
        sign, operand = ("*", factor) if factor > 1 else ("/", 1 / factor)
        replacement = f"({replacement} {sign} {float(operand):.16g})"
    elif new_name == old_name:
        return text
    tokens = list(_tokens(text))
    for index in reversed(range(len(tokens) - 1)):
        token, start = tokens[index], tokens[index].place - 1
        is_function = tokens[index + 1][:2] == ("sign", "(")
        is_window_unit = index > 0 and tokens[index - 1].kind == "number"
        is_name = token.kind in ("word", "quoted") and not (is_function or is_window_unit)
        if is_name and token.text == old_name:
            end = start + len(old_name) + (2 if token.kind == "quoted" else 0)
            text = text[:start] + replacement + text[end:]
    return text


def _tokens(text: str) -> Iterator[_Token]:
    at = 0
    while at < len(text):
        if text[at].isspace():
            at += 1
            continue
        if (found := _TOKEN.match(text, at)) is None:
            if text[at] == "=":
                raise bad("Give only what follows the equals sign. To compare, write ==.")
            raise _unexpected(_Token("", text[at], at + 1))
        kind = str(found.lastgroup)
        word = "^" if found[0] == "**" else found[kind]
        yield _Token("sign" if kind == "word" and word in KEYWORDS else kind, word, at + 1)
        at = found.end()
    yield _Token("end", "", at + 1)


def _unexpected(token: _Token) -> ProtocolError:
    if token.kind == "end":
        return bad("The expression ends too early. Is a value or a bracket missing?")
    return bad(
        "%(text)s is not expected at character %(place)d.",
        text=repr(token.text[:40]),
        place=token.place,
    )


class _Parser:
    """Each method reads one level of precedence, from the loosest to the tightest."""

    def __init__(self, tokens: list[_Token]) -> None:
        self._tokens = tokens[::-1]
        self._depth = 0

    def whole(self) -> Node:
        node = self._either()
        if self._tokens[-1].kind != "end":
            raise _unexpected(self._tokens[-1])
        return node

    def _either(self) -> Node:
        with self._deeper():
            return self._chain(("or",), self._both)

    def _both(self) -> Node:
        return self._chain(("and",), self._denial)

    def _denial(self) -> Node:
        if not self._take(("not",)):
            return self._comparison()
        with self._deeper():
            return Call("not", (self._denial(),))

    def _comparison(self) -> Node:
        node = self._sum()
        if sign := self._take(COMPARISONS):
            node = Call(sign, (node, self._sum()))
            if self._take(COMPARISONS):
                raise bad("Join two comparisons with `and`, as in 1 < x and x < 2.")
        return node

    def _sum(self) -> Node:
        return self._chain(("+", "-"), self._product)

    def _product(self) -> Node:
        return self._chain(("*", "/", "%"), self._signed)

    def _signed(self) -> Node:
        if not (sign := self._take(("+", "-"))):
            return self._power()
        with self._deeper():
            return Call("negative", (self._signed(),)) if sign == "-" else self._signed()

    def _power(self) -> Node:
        node = self._value()
        if not self._take(("^",)):
            return node
        with self._deeper():
            return Call("^", (node, self._signed()))

    def _value(self) -> Node:
        if self._take(("(",)):
            node = self._either()
            self._expect(")")
            return node
        token = self._tokens.pop()
        if token.kind == "number":
            return Number(_number(token))
        if token.kind == "label":
            return Label(token.text[1:-1])
        if token.kind == "word" and self._take(("(",)):
            return self._window(token.text) if token.text in WINDOWS else self._call(token.text)
        if token.kind in ("word", "quoted"):
            return Name(token.text)
        raise _unexpected(token)

    def _call(self, function: str) -> Node:
        if (operation := FUNCTIONS.get(function)) is None:
            raise bad(
                "There is no function %(name)s. There are: %(names)s.",
                name=function[:40],
                names=", ".join([*WINDOWS, *FUNCTIONS]),
            )
        arguments = [self._either()]
        while self._take((",",)):
            arguments.append(self._either())
        self._expect(")")
        extra = len(arguments) - operation.arguments
        if extra < 0 or (extra and not operation.takes_more):
            raise bad(
                "The number of arguments of %(name)s must be %(count)d.",
                name=function,
                count=operation.arguments,
            )
        return Call(function, tuple(arguments))

    def _window(self, function: str) -> Node:
        argument, seconds = self._either(), 0.0
        if self._take((",",)) and self._tokens[-1].kind == "number":
            seconds = _number(self._tokens.pop())
            if self._tokens[-1].kind == "word":
                seconds *= SECONDS.get(self._tokens.pop().text, 0)
        if seconds < 1e-3:
            raise bad(
                "Give %(name)s a window in s, min, h or d, as in %(name)s(x, 10 min).",
                name=function,
            )
        self._expect(")")
        return Window(function, argument, seconds)

    def _chain(self, signs: Container[str], operand: Callable[[], Node]) -> Node:
        node = operand()
        while sign := self._take(signs):
            node = Call(sign, (node, operand()))
        return node

    def _take(self, signs: Container[str]) -> str:
        """The next token's text if it is one of these signs, and else nothing."""
        token = self._tokens[-1]
        return self._tokens.pop().text if token.kind == "sign" and token.text in signs else ""

    def _expect(self, sign: str) -> None:
        if not self._take((sign,)):
            raise _unexpected(self._tokens[-1])

    @contextmanager
    def _deeper(self) -> Iterator[None]:
        self._depth += 1
        if self._depth > MAX_DEPTH:
            raise bad("The expression is nested more than %(most)d deep.", most=MAX_DEPTH)
        yield
        self._depth -= 1


def _number(token: _Token) -> float:
    is_hex = token.text[:2].lower() == "0x"
    try:
        number = float.fromhex(token.text) if is_hex else float(token.text)
    except OverflowError:
        number = float("inf")
    if not isfinite(number):
        raise bad("The number at character %(place)d is too large.", place=token.place)
    return number
