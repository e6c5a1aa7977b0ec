"""From text to statements, each a list of tokens with a cursor.

A token is its own text, and its first character tells its kind.
"""

from __future__ import annotations

import json
import re
from collections.abc import Iterable, Iterator

from crn import _limits
from crn._errors import ModelError, located
from crn._formats.pasted import NAME_MARKS, Speller
from crn._io.files import unix_lines
from crn._model.checks import too_deep

END = ""
ARROWS = frozenset({"->", "<->"})
OPENERS = {"(": ")", "[": "]", "{": "}"}
CLOSERS = frozenset(OPENERS.values())

_QUOTED = r'"(?:[^"\\]|\\.)*+"'
# An exponent that runs into a letter is the start of a name, as in `2E1a` and `2E+2S`.
_NUMBER = r"(?:[0-9]+(?:\.(?!\.)[0-9]*)?|\.[0-9]+)(?:[eE][+-]?[0-9]+(?!\w))?"
_WORD = re.compile(rf"[^\W\d][\w{NAME_MARKS}]*")
_TOKEN = re.compile(rf"{_WORD.pattern}|{_NUMBER}|<->|->|[<>=!]=|\*\*|\.\.|{_QUOTED}|#.*|\S")
_QUOTED_OR_CODE = re.compile(rf'({_QUOTED})|[“„]([^“”"]*+)[”“]|#.*|([^"“„#]+)')
_LONG_ARROW = re.compile(r"(<[-=]{1,3}>)|--?->|==?>")
_SPELL = Speller({"->": "→⟶⇒⟹➔➝➞", "<->": "↔⟷⇌⇋⇄⇆⇔⟺", " 0 ": "∅⌀", " in ": "∈"})

_BRACKETS = CLOSERS.union(OPENERS)
_OPERATORS = frozenset({"+", "-", "*", "/", "^", "**", ",", "=", "<", ">", "<=", ">=", "==", "!="})
_UNFINISHED = _OPERATORS | ARROWS | {":", "\\"}
_JOINING_WORDS = frozenset({"for", "if", "and", "or", "when", "then", "with", "after"})
_HINTS = {
    ";": "Put each statement on its own line, and separate the parts of one with commas.",
    "&": "Write 'and'.",
    "|": "Write 'or'.",
    "!": "Write 'not'.",
    "%": "A remainder is mod(a, b), and a comment starts with '#'.",
    "/": "A comment starts with '#'.",
    "?": "A conditional is if(condition, a, b).",
    "=": "To compare, write '=='.",
    '"': "Close the quoted name on the same line.",
    "'": 'Names are quoted with double quotes, as in "Nostoc sp.".',
    "←": "Write the reaction from left to right.",
}


def is_word(token: str) -> bool:
    return token.isidentifier() or (token[:1].isalpha() and bool(_WORD.fullmatch(token)))


def is_quoted(token: str) -> bool:
    return len(token) > 1 and token[0] == '"'


def is_name(token: str) -> bool:
    return is_word(token) or is_quoted(token)


def is_number(token: str) -> bool:
    return "0" <= token[:1] <= "9" or (token[:1] == "." and token[1:2].isdigit())


def reads_back(name: str) -> bool:
    """Whether a name is read as itself without quotes."""
    return is_word(name) and (name.isascii() or _tokenize(name) == [name])


class Statement:
    """The tokens of one statement, and a position in them."""

    __slots__ = ("at", "places", "tokens")

    def __init__(self, tokens: list[str], places: list[tuple[int, str]]) -> None:
        self.tokens = [*tokens, END, END, END]  # room to look ahead
        self.places = places  # each line's first token, and where that line is
        self.at = 0

    @property
    def where(self) -> str:
        return self.places[0][1]

    @property
    def is_reaction(self) -> bool:
        return not ARROWS.isdisjoint(self.tokens)

    def copy(self) -> Statement:
        return Statement(self.tokens[:-3], self.places)

    def peek(self, ahead: int = 0) -> str:
        return self.tokens[self.at + ahead]

    def accept(self, token: str) -> bool:
        found = self.tokens[self.at] == token
        self.at += found
        return found

    def expect(self, token: str, hint: str = "") -> None:
        if not self.accept(token):
            raise self.expected(f"'{token}'", hint)

    def finish(self, hint: str = "") -> None:
        if self.tokens[self.at] != END:
            raise self.expected("the end of the line", hint)

    def name(self, what: str = "a name") -> str:
        token = self.tokens[self.at]
        if is_quoted(token):
            token = self.unquote(token)
        elif not is_word(token):
            raise self.expected(what)
        self.at += 1
        return token

    def title(self) -> str:
        return self.name() if is_quoted(self.peek()) else ""

    @property
    def at_heading(self) -> bool:
        """Whether a name, perhaps a title, and a colon come next."""
        return self.peek(1 + is_quoted(self.peek(1))) == ":"

    def text(self, at: int) -> str:
        return self.unquote(self.tokens[at]) if is_quoted(self.tokens[at]) else self.tokens[at]

    def unquote(self, token: str) -> str:
        try:
            return str(json.loads(token, strict=False))
        except ValueError:
            raise self.error(f"{token} has a stray backslash. Write \\\\ for one.") from None

    def error(self, message: str) -> ModelError:
        where = [place for first, place in self.places if first <= self.at][-1]
        return located(where, message)

    def expected(self, what: str, hint: str = "") -> ModelError:
        token, before = self.peek(), self.tokens[self.at - 1]
        after = f" after {_shown(before)}" if self.at else ""
        if is_number(token) and before == "," and is_number(self.tokens[self.at - 2]):
            hint = "Decimals are written with a point, as in 0.5."
        hint = _HINTS.get(token, hint)
        return self.error(f"expected {what}{after}, but found {_shown(token)}. {hint}".rstrip())


def _shown(token: str) -> str:
    if token == END:
        return "the end of the line"
    if not token.isprintable():
        return repr(token[:40])
    return f"'{token}'" if len(token) <= 40 else f"'{token[:40]}...'"


def numbered_lines(text: str, source: str) -> Iterator[tuple[str, str]]:
    prefix = f"{source}:" if source else "line "
    for number, line in enumerate(unix_lines(text).split("\n"), 1):
        yield f"{prefix}{number}", line


def statements(lines: Iterable[tuple[str, str]]) -> Iterator[Statement]:
    """Group lines, each given with its place, into statements."""
    tokens: list[str] = []
    places: list[tuple[int, str]] = []
    unclosed: list[tuple[str, str]] = []
    for where, line in lines:
        new = _tokenize(line)
        if not new:
            continue
        if tokens and not (unclosed or tokens[-1] in _UNFINISHED or _continues(new)):
            yield Statement(tokens, places)
            tokens, places = [], []
        elif tokens and tokens[-1] == "\\":
            tokens.pop()
        if not _BRACKETS.isdisjoint(new):
            _match_brackets(new, unclosed, where)
        places.append((len(tokens), where))
        tokens += new
    if unclosed:
        bracket, where = unclosed[-1]
        raise located(where, f"'{bracket}' is never closed. Add '{OPENERS[bracket]}'.")
    if tokens:
        yield Statement(tokens, places)


def _continues(tokens: list[str]) -> bool:
    if tokens[0] in _JOINING_WORDS:
        # These words are free as names too, so the line might start with a species.
        return ARROWS.isdisjoint(tokens) and "'" not in tokens
    return tokens[0] in _OPERATORS and tokens[:2] != ["/", "/"]


def _match_brackets(tokens: list[str], unclosed: list[tuple[str, str]], where: str) -> None:
    for token in tokens:
        if token in OPENERS:
            unclosed.append((token, where))
            # `pick(` and a negative number add brackets that are no level of an expression.
            if len(unclosed) > _limits.NESTING + 2:
                raise too_deep(where)
        elif token in CLOSERS:
            if not unclosed:
                raise located(where, f"'{token}' closes nothing. Remove it, or open it.")
            bracket, opened = unclosed.pop()
            if OPENERS[bracket] != token:
                raise located(opened, f"'{bracket}' is closed by '{token}'. Check the brackets.")


def _tokenize(line: str) -> list[str]:
    if not line.isascii() or "=>" in line or "-->" in line:
        line = _QUOTED_OR_CODE.sub(_plain, line)
    tokens = _TOKEN.findall(line)
    if tokens and tokens[-1][0] == "#":
        tokens.pop()
    return tokens


def _plain(match: re.Match[str]) -> str:
    """Spell pasted characters in ASCII, outside quotes."""
    quoted, curly, code = match.groups()
    if curly is not None:
        return f'"{curly}"'
    if code is None:
        return quoted or ""
    return _LONG_ARROW.sub(lambda arrow: "<->" if arrow[1] else "->", _SPELL(code))
