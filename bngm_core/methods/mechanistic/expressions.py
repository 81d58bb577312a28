"""Parsing a growth expression into a tree. The text is never run: only what this grammar knows gets through.

sum     = product (("+" | "-") product)*
product = signed (("*" | "/") signed)*
signed  = ("+" | "-") signed | atom [("^" | "**") signed]
atom    = number | name | function "(" sum ("," sum)* ")" | "(" sum ")"
"""

import math
import re
from collections.abc import Collection
from dataclasses import dataclass
from typing import NoReturn

from bngm_core.numerics.program import Op
from bngm_core.runtime.errors import InputError, listing, shown

MOST_CHARACTERS, MOST_TOKENS, MOST_DEPTH = 4000, 600, 30
OPERATORS = {"+": Op.ADD, "-": Op.SUBTRACT, "*": Op.MULTIPLY, "/": Op.DIVIDE, "^": Op.POWER, "**": Op.POWER}
FUNCTIONS = {
    op.name.lower(): op for op in (Op.EXP, Op.LOG, Op.SQRT, Op.TANH, Op.SIGMOID, Op.SIN, Op.COS, Op.ABS, Op.MIN, Op.MAX)
}
NEURAL = "nn"
NAME = r"[^\W\d][\w.]*"
_TOKEN = re.compile(
    rf"(?P<number>(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][+-]?[0-9]+)?)|(?P<name>{NAME}|`[^`]+`)|(?P<mark>\*\*|\S)"
)


@dataclass(frozen=True)
class Node:
    """A number, a name, or an operation. A chain such as a + b - c is flat, so that depth stays small."""

    kind: str  # "number", "name", "chain", "negate", or the name of a function
    value: float | str | tuple[Op, ...] = ""
    parts: tuple["Node", ...] = ()


def quoted(name: str) -> str:
    """A name as it is written in an expression."""
    return name if re.fullmatch(NAME, name) else f"`{name}`"


class _Parser:
    def __init__(self, text: str, place: str, names: Collection[str], variables: Collection[str]) -> None:
        self.text, self.place, self.names, self.variables = text, place, names, variables
        self.tokens = [
            (found.lastgroup or "", found[0], found.start()) for found in _TOKEN.finditer(text[: MOST_CHARACTERS + 1])
        ]
        self.tokens.append(("end", "", len(text)))
        self.at = self.depth = 0
        if len(text) > MOST_CHARACTERS or len(self.tokens) > MOST_TOKENS:
            self.fail("the expression is too long. Move parts of it to named terms")

    def fail(self, cause: str) -> NoReturn:
        raise InputError(f"In {self.place}, at character {self.tokens[self.at][2] + 1}: {cause}.", "model")

    def take(self, *marks: str) -> str:
        kind, word, _ = self.tokens[self.at]
        taken = kind == "mark" and word in marks
        self.at += taken
        return word if taken else ""

    def found(self) -> str:
        return shown(self.tokens[self.at][1]) if self.tokens[self.at][1] else "the end"

    def chain(self, level: int = 0) -> Node:
        """A sum at level 0, a product at level 1."""
        parts, operators = [self.signed() if level else self.chain(1)], []
        while mark := self.take(*("+-", "*/")[level]):
            operators.append(OPERATORS[mark])
            parts.append(self.signed() if level else self.chain(1))
        return Node("chain", tuple(operators), tuple(parts)) if operators else parts[0]

    def signed(self) -> Node:
        self.depth += 1
        if self.depth > MOST_DEPTH:
            self.fail("the expression is nested too deeply. Move parts of it to named terms")
        if sign := self.take("+", "-"):
            node = Node("negate", parts=(self.signed(),)) if sign == "-" else self.signed()
        else:
            node = self.atom()
            node = Node("chain", (Op.POWER,), (node, self.signed())) if self.take("^", "**") else node
        self.depth -= 1
        return node

    def close(self) -> None:
        if not self.take(")"):
            self.fail(
                f"expected an operator or ')' but found {self.found()}. Check the brackets, and write * to multiply"
            )

    def atom(self) -> Node:
        kind, word, _ = self.tokens[self.at]
        if self.take("("):
            node = self.chain()
            self.close()
            return node
        if kind == "number":
            if not math.isfinite(float(word)):
                self.fail(f"{shown(word)} is too large. Use a smaller number")
            self.at += 1
            return Node("number", float(word))
        if kind != "name":
            self.fail(
                f"expected a number, a name or '(' but found {self.found()}. Only + - * / ^ and brackets join them"
            )
        if self.tokens[self.at + 1][1] == "(" and (word in FUNCTIONS or word == NEURAL or word not in self.names):
            return self.call(word)
        if word.strip("`") not in self.names:
            self.fail(
                f"{shown(word)} is not known. Give it a value as a parameter, select it on the Data page, or use one "
                f"of {listing(self.names, 40)}"
            )
        self.at += 1
        return Node("name", word.strip("`"))

    def call(self, word: str) -> Node:
        if word not in FUNCTIONS and word != NEURAL:
            self.fail(f"there is no function {shown(word)}. Use one of {listing([*FUNCTIONS, NEURAL], 20)}")
        first, self.at = self.at, self.at + 2
        parts = [self.chain()]
        while self.take(","):
            parts.append(self.chain())
        self.close()
        after, self.at = self.at, first
        if word == NEURAL and not all(part.kind == "name" and part.value in self.variables for part in parts):
            self.fail(f"nn takes only variables. Choose among {listing(self.variables, 40)}")
        if word != NEURAL and len(parts) != (wanted := 2 if word in ("min", "max") else 1):
            self.fail(
                f"{word} takes {('one argument', 'two arguments')[wanted - 1]}, not {len(parts)}. Correct the call"
            )
        self.at = after
        return Node(word, parts=tuple(parts))


def names_in(text: str) -> list[str]:
    """The names in an expression, right or wrong, that are not those of functions."""
    names = [found["name"].strip("`") for found in _TOKEN.finditer(text[:MOST_CHARACTERS]) if found["name"]]
    return [name for name in names if name not in (*FUNCTIONS, NEURAL)]


def parse(text: str, place: str, names: Collection[str], variables: Collection[str]) -> Node:
    """`names` may appear in the expression; those among them in `variables` may feed a neural term."""
    parser = _Parser(text, place, names, variables)
    node = parser.chain()
    if parser.tokens[parser.at][0] != "end":
        parser.fail(
            f"expected an operator but found {parser.found()}. Write * to multiply, and put a name with spaces "
            "in backticks"
        )
    return node
