"""Writing a growth expression into a program. The text is never run: only what this grammar knows gets through.

sum     = product (("+" | "-") product)*
product = signed (("*" | "/") signed)*
signed  = ("+" | "-") signed | atom [("^" | "**") signed]
atom    = number | name | function "(" sum ("," sum)* ")" | "(" sum ")"
"""

import math
import re
from collections.abc import Callable, Mapping, Sequence
from typing import NoReturn

from bngm_core.numerics.program import Builder, Op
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


def quoted(name: str) -> str:
    """A name as it is written in an expression."""
    return name if re.fullmatch(NAME, name) else f"`{name}`"


class Parser:
    """Each rule of the grammar writes its instructions, and returns the register of its value.

    `names` are the registers of what may appear. `network` writes a neural term of some of the `variables`.
    """

    def __init__(
        self, text: str, place: str, builder: Builder, names: Mapping[str, int], variables: Sequence[str],
        network: Callable[[list[int]], int],
    ) -> None:  # fmt: skip
        self.place, self.builder, self.names, self.variables, self.network = place, builder, names, variables, network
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

    def whole(self) -> int:
        result = self.chain()
        if self.tokens[self.at][0] != "end":
            self.fail(
                f"expected an operator but found {self.found()}. Write * to multiply, and put a name with spaces "
                "in backticks"
            )
        return result

    def chain(self, level: int = 0) -> int:
        """A sum at level 0, a product at level 1."""
        parts, operators = [self.signed() if level else self.chain(1)], []
        while mark := self.take(*("+-", "*/")[level]):
            operators.append(OPERATORS[mark])
            parts.append(self.signed() if level else self.chain(1))
        result = parts[0]
        for op, part in zip(operators, parts[1:], strict=True):
            result = self.builder.apply(op, result, part)
        return result

    def signed(self) -> int:
        self.depth += 1
        if self.depth > MOST_DEPTH:
            self.fail("the expression is nested too deeply. Move parts of it to named terms")
        if sign := self.take("+", "-"):
            result = self.builder.scale(self.signed(), -1.0) if sign == "-" else self.signed()
        else:
            result = self.atom()
            result = self.builder.apply(Op.POWER, result, self.signed()) if self.take("^", "**") else result
        self.depth -= 1
        return result

    def close(self) -> None:
        if not self.take(")"):
            self.fail(
                f"expected an operator or ')' but found {self.found()}. Check the brackets, and write * to multiply"
            )

    def atom(self) -> int:
        kind, word, _ = self.tokens[self.at]
        if self.take("("):
            result = self.chain()
            self.close()
            return result
        if kind == "number":
            if not math.isfinite(float(word)):
                self.fail(f"{shown(word)} is too large. Use a smaller number")
            self.at += 1
            return self.builder.constant(float(word))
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
        return self.names[word.strip("`")]

    def call(self, word: str) -> int:
        if word not in FUNCTIONS and word != NEURAL:
            self.fail(f"there is no function {shown(word)}. Use one of {listing([*FUNCTIONS, NEURAL], 20)}")
        first, self.at = self.at, self.at + 2
        parts = [self.chain()]
        while self.take(","):
            parts.append(self.chain())
        self.close()
        after, self.at = self.at, first
        if word == NEURAL and max(parts) >= len(self.variables):
            self.fail(f"nn takes only variables. Choose among {listing(self.variables, 40)}")
        if word != NEURAL and len(parts) != (wanted := 2 if word in ("min", "max") else 1):
            self.fail(
                f"{word} takes {('one argument', 'two arguments')[wanted - 1]}, not {len(parts)}. Correct the call"
            )
        self.at = after
        return self.network(parts) if word == NEURAL else self.builder.apply(FUNCTIONS[word], *parts)


def names_in(text: str) -> list[str]:
    """The names in an expression, right or wrong, that are not those of functions."""
    names = [found["name"].strip("`") for found in _TOKEN.finditer(text[:MOST_CHARACTERS]) if found["name"]]
    return [name for name in names if name not in (*FUNCTIONS, NEURAL)]
