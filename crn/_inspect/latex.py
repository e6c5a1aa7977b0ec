"""Names and formulas as LaTeX that needs only amsmath, and that TeX can break into lines."""

from __future__ import annotations

import math
import re
import unicodedata

from crn._inspect.listing import filter_of
from crn._model.declarations import Domain
from crn._model.expr import ONE, ZERO, Expr, num, total
from crn._model.operators import ADD, ATOM, COMPARE, MULTIPLY, OPERATORS, OR, POWER
from crn._model.scope import Scope, conditions_of, indices_of

ROOM = 300  # in points of a 10-point font: no piece that TeX cannot break is much wider
RELUCTANT = r"\penalty2000"  # a break within a product, where no sign offers one

_LOWER = "alpha beta gamma delta epsilon zeta eta theta iota kappa lambda mu nu xi pi rho sigma "
_UPPER = "Gamma Delta Theta Lambda Xi Pi Sigma Upsilon Phi Psi Omega"
_NAMES = f"{_LOWER} tau upsilon phi chi psi omega {_UPPER}".split()
_LETTERS = dict(zip("αβγδεζηθικλμνξπρστυφχψωΓΔΘΛΞΠΣΥΦΨΩ", _NAMES, strict=True))
# Spelt in math mode, where LaTeX, MathJax and KaTeX agree.
_ESCAPES = {
    **{char: f"\\{char}" for char in "#$%&_{} "},
    **{letter: f"\\{command} " for letter, command in _LETTERS.items()},
    "\\": r"\backslash ",
    "^": r"{\wedge}",
    "~": r"{\sim}",
    "<": r"{<}",
    ">": r"{>}",
    "-": r"\text{-}",
    "'": r"{\prime}",
    '"': r"{\prime\prime}",
    "`": r"{\prime}",
    "[": "{[}",
    "]": "{]}",
    **{sign: f"{{}}{form}" for sign, form in zip("₊₋⁺⁻", ("_+", "_-", "^+", "^-"), strict=True)},
}
_ACCENTS = {
    "\u0300": "grave",
    "\u0301": "acute",
    "\u0302": "hat",
    "\u0303": "tilde",
    "\u0304": "bar",
    "\u0307": "dot",
    "\u0308": "ddot",
}
_SPECIAL = {"inf": r"\infty ", repr(math.pi): r"\pi ", "nan": r"\mathrm{NaN}"}
_INDICATOR = r"\mathbf{1}\left[#\right]"
_TOKEN = re.compile(r"\\[a-zA-Z]+|\\.|\S")
_SPLIT = re.compile(r"([^\W\d_]+)(?:([0-9]+)|_(\w+))")
_TALL = re.compile(r"\\frac|\\sum|\\begin")
_UNSEEN = re.compile(r"[_^]|\\(left|right|math..|op.*name|text|.*style|allowbreak|bigg?[lr]|frac)")
_WIDTHS = {
    **dict.fromkeys([*"fijlrt.,[]()|", r"\,", "\\ "], 4),
    **dict.fromkeys([*"ABCDEFGHKLNOPQRSTUVXYZ"], 8),
    **dict.fromkeys([*"mwMW+-=<>", r"\in", r"\quad", r"\sum"], 12),
}


def width(latex: str) -> float:
    """Roughly, in points."""
    tokens = iter(_TOKEN.findall(latex))

    def group() -> float:
        sizes, before = [0.0], ["", ""]
        for token in tokens:
            if token == "}":
                break
            size = group() if token == "{" else _WIDTHS.get(token, 5.5)
            size *= not _UNSEEN.fullmatch(token)
            if before[-2] == r"\frac":
                size = max(size, sizes.pop())
            sizes.append(size * (0.8 if before[-1] in ("_", "^") else 1))
            before.append(token)
        return sum(sizes)

    return group()


def _is_wide(latex: str, room: float = ROOM) -> bool:
    return len(latex) > 20 * room or (len(latex) * 12 > room and width(latex) > room)


def text(words: str) -> str:
    """A user's text, upright, with nothing in it that acts as markup."""
    return rf"\mathrm{{{''.join(map(_character, words))}}}"


def _character(char: str) -> str:
    if char in _ESCAPES:
        return _ESCAPES[char]
    if char.isascii() and char.isprintable():
        return char
    base, *marks = list(unicodedata.normalize("NFKD", char))
    if base.isascii() and base.isalnum() and len(marks) <= 1:
        if not marks:
            return base
        if marks[0] in _ACCENTS:
            return rf"\{_ACCENTS[marks[0]]}{{{base}}}"
    return rf"\langle {ord(char):04X}\rangle "


def _symbol(word: str) -> str:
    command = _LETTERS.get(word, word)
    if command in _NAMES:
        return f"\\{command} "
    return word if len(word) == 1 and word.isascii() and word.isalpha() else text(word)


def number(value: float) -> str:
    digits = repr(abs(float(value)))
    mantissa, _, exponent = digits.removesuffix(".0").partition("e")
    written = _SPECIAL.get(digits, mantissa)
    if exponent:
        written = rf"{mantissa} \cdot 10^{{{int(exponent)}}}".removeprefix(r"1 \cdot ")
    return f"-{written}" if value < 0 else written


def _breakable(form: str, inside: str) -> str:
    """TeX cannot break a line between \\left and \\right."""
    if not _is_wide(inside, ROOM / 3) or not re.search(r" [-+] |allowbreak", inside):
        return form
    size = r"\bigg" if _TALL.search(inside) else r"\big"
    return form.replace(r"\left", f"{size}l").replace(r"\right", f"{size}r")


def _bracketed(inside: str, form: str = r"\left(#\right)") -> str:
    return _breakable(form, inside).replace("#", inside)


class Typesetter:
    """Writes the formulas of one scope."""

    def __init__(self, scope: Scope) -> None:
        self.scope = scope

    def __call__(self, node: Expr, weakest: int = OR) -> str:
        written, level = self._written(node)
        return written if level >= weakest else _bracketed(written)

    def terms(self, node: Expr) -> str:
        """The same, where a line is best broken between the terms of a sum."""
        if node.op not in ("add", "sub") or any(map(_is_negative, node.args[1:])):
            return self(node)
        rest = (self(arg, MULTIPLY) for arg in node.args[1:])
        return rf" {OPERATORS[node.op].latex} \allowbreak ".join([self.terms(node.args[0]), *rest])

    def domain(self, domain: Domain, between: str = r",\ \allowbreak ") -> str:
        parts = []
        for indices, rows in domain.clauses:
            listed = ",".join(map(_symbol, indices))
            parts.append(rf"{listed if len(indices) == 1 else f'({listed})'} \in {text(rows)}")
        return between.join([*parts, *map(self, conditions_of(domain))])

    def _written(self, node: Expr) -> tuple[str, int]:
        op, args = node.op, node.args
        match op:
            case "num":
                written = number(node.value)
                return written, ADD if node.value < 0 else MULTIPLY if "^" in written else ATOM
            case "neg":
                return f"-{self(args[0], MULTIPLY)}", ADD
            case "div" if _is_negative(args[0]):
                return f"-{self(_positive(node), MULTIPLY)}", ADD
            case "sum":
                return self._sum(node)
            case "over":
                return self._sum(args[0], rf"\operatorname*{{{node.value}}}")
            case "if" if args[2] == ZERO:
                return self._only_if(self(args[0]), args[1])
        if op not in OPERATORS:
            return self._atom(node), ATOM
        form, level = OPERATORS[op].latex, OPERATORS[op].level
        if not re.search("[#@]", form):
            return self._infix(node, form, level), level
        parts = [self._written(arg) for arg in args]

        def filled(blank: re.Match[str]) -> str:
            chosen = parts if blank[2] == "*" else [parts[int(blank[2]) - 1]]
            bare = [p if blank[1] == "#" or binds == ATOM else _bracketed(p) for p, binds in chosen]
            return r", \allowbreak ".join(bare)

        inside = r"\allowbreak ".join(part for part, _ in parts)
        written = re.sub(r"([#@])([\d*])", filled, _breakable(form, inside))
        if op in ("div", "if", "sqrt", "pow") and _is_wide(written):
            return self._unstacked(node, parts)
        return written, POWER if op in ("div", "factorial") else level

    def _unstacked(self, node: Expr, parts: list[tuple[str, int]]) -> tuple[str, int]:
        """The same on one level, where TeX can break it."""
        first, *rest = (part if binds > MULTIPLY else _bracketed(part) for part, binds in parts)
        match node.op:
            case "div":
                return rf"{first} \mathbin{{\big/}} {rest[0]}", MULTIPLY
            case "if":
                tests = (_bracketed(t, _INDICATOR) for t in (parts[0][0], rf"\neg {first}"))
                return " + ".join(map(r"\,".join, zip(tests, rest, strict=True))), ADD
            case "sqrt":
                return f"{_bracketed(parts[0][0])}^{{1/2}}", POWER
        base = first if parts[0][1] != POWER else _bracketed(first)
        if _is_wide(parts[1][0], ROOM / 2):
            return rf"{base} \mathbin{{\uparrow}} {rest[0]}", MULTIPLY
        return f"{base}^{{{parts[1][0]}}}", POWER

    def _infix(self, node: Expr, sign: str, level: int) -> str:
        first, *rest = node.args
        if node.op == "mul" and _is_negative(first):
            return f"-{self(_positive(node), MULTIPLY)}"
        written = self(first, level + (level == COMPARE))
        if node.op == "mul" and _ends_in_sum(first):
            written = _bracketed(written)
        for at, arg in enumerate(rest, 1):
            tighter = node.op not in ("add", "mul") or _is_negative(arg)
            part = self(arg, ATOM if _is_negative(arg) and level >= ADD else level + tighter)
            if node.op != "mul":
                written += f" {sign} {part}"
                continue
            part = _bracketed(part) if at < len(rest) and _ends_in_sum(arg) else part
            joint = r"\cdot" if part.lstrip("{")[0].isdigit() or arg.op == "div" else sign
            written += f" {joint}{RELUCTANT if _is_wide(written + part, ROOM / 2) else ''} {part}"
        return written

    def _sum(self, node: Expr, sign: str = r"\sum") -> tuple[str, int]:
        if node.value is None:
            spread = [self.scope.spread(item) for item in node.args]
            if len({domain for _, domain in spread}) > 1:
                if sign != r"\sum":
                    return sign + _bracketed(", ".join(map(self, node.args))), ATOM
                return self._written(total(Expr("sum", (item,), over) for item, over in spread))
            node = Expr("sum", tuple(item for item, _ in spread), spread[0][1])
        inner, body = Typesetter(self.scope.under(node.value)), total(node.args)
        if sign != r"\sum":
            body = Expr("call", node.args, "") if node.args[1:] else body
        elif test := filter_of(node, self.scope.clauses):
            return inner._only_if(self.domain(test), body)
        under = self.domain(node.value, r" \\ ").replace(r"\allowbreak ", "")
        running = [index for index in indices_of(node.value) if index not in self.scope.bound]
        if len(running) < len(indices_of(node.value)):
            under = f"{','.join(map(_symbol, running))}: {under}"
        under = rf"\substack{{{under}}}" if r"\\" in under else under
        return (
            rf"{sign}_{{{under}}} {inner(body, ATOM if _is_negative(body) else MULTIPLY)}",
            MULTIPLY,
        )

    def _only_if(self, test: str, value: Expr) -> tuple[str, int]:
        indicator = _bracketed(test, _INDICATOR)
        if value == ONE:
            return indicator, POWER
        part = self(value, ATOM if _is_negative(value) else MULTIPLY)
        return rf"{indicator} \,{RELUCTANT} {part}", MULTIPLY

    def _atom(self, node: Expr) -> str:
        inner = Typesetter(self.scope.under(node.value)) if isinstance(node.value, Domain) else self
        parts = [inner(arg) for arg in node.args]
        match node.op:
            case "name":
                return self._subscripted(node.value, [])
            case "label":
                return text(str(node.value))
            case "time":
                return r"\mathit{time}" if "t" in self.scope.model.by_name else "t"
            case "wild":
                return r"\ast "
            case "item":
                return self._subscripted(node.value or "observable", parts)
        parts += [self.domain(node.value)] if isinstance(node.value, Domain) else []
        title = text(node.value if isinstance(node.value, str) else node.op)
        return title + _bracketed(r", \allowbreak ".join(parts))

    def _subscripted(self, title: str, subscripts: list[str]) -> str:
        """k1 and k_on as k with a subscript, unless another quantity could look the same."""
        declared = self.scope.model.by_name
        if (split := _SPLIT.fullmatch(title)) and not _symbol(split[1]).startswith(r"\mathrm"):
            stem, end = split[1], split[2] or split[3]
            twins = {stem + end, f"{stem}_{end}"} - {title} if end.isdigit() else set()
            if twins.isdisjoint(declared) and not (stem in declared and declared[stem].indices):
                title, subscripts = stem, [end if end.isdigit() else text(end), *subscripts]
        below = ",".join(subscripts).replace(r"\allowbreak ", "")
        return f"{_symbol(title)}_{{{below}}}" if subscripts else _symbol(title)


def _is_negative(node: Expr) -> bool:
    """Whether it is a product that starts with a minus sign."""
    if node.op in ("mul", "div"):
        return _is_negative(node.args[0])
    return node.op == "neg" or (node.op == "num" and node.value < 0)


def _positive(node: Expr) -> Expr:
    if node.op in ("mul", "div"):
        return node.with_args([_positive(node.args[0]), *node.args[1:]])
    return node.args[0] if node.op == "neg" else num(-node.value)


def _ends_in_sum(node: Expr) -> bool:
    """Whether a factor after it would seem to stand under its Σ."""
    if node.op == "mul" or (node.op == "if" and node.args[2] == ZERO):
        return _ends_in_sum(node.args[-1 if node.op == "mul" else 1])
    return node.op in ("sum", "over")
