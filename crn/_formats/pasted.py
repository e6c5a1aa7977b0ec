"""Mathematics as it arrives from a paper or a word processor, spelt in ASCII."""

import re
import unicodedata
from collections.abc import Mapping

INVISIBLE = "\u200b\u200c\u200d\u200e\u200f\u2060\ufeff\u00ad"
SPACES = "\u00a0\u202f\u205f\u3000" + "".join(map(chr, range(0x2000, 0x200B)))
# A name may hold these too: lowered and raised signs, accents, and the vowels of Indic scripts.
NAME_MARKS = "₊₋₌⁺⁻\u0300-\u036f\u0900-\u0963\u0980-\u0ece"

_SIGNS = {
    "-": "−–—‐‑",
    "*": "×·⋅∗∙",
    "/": "÷∕⁄",
    "<=": "≤⩽",
    ">=": "≥⩾",
    "!=": "≠",
    "'": "′’",
    "μ": "\N{MICRO SIGN}",
    " ": SPACES,
    "": INVISIBLE,
}
# Raised digits before a sign are a charge, as in Ca²⁺, and so part of a name.
_SUPERSCRIPT = re.compile("[⁺⁻]?[⁰¹²³⁴⁵⁶⁷⁸⁹]++(?![⁺⁻])")
# The italic letters of typeset formulas, and full-width forms but for the quote and the hash.
_STYLED = re.compile("[\U0001d400-\U0001d7ff\u210e\uff04-\uff5e]+")


class Speller:
    """`extra` maps a format's own spellings, such as its arrow, to the characters for each."""

    def __init__(self, extra: Mapping[str, str]) -> None:
        groups = (*_SIGNS.items(), *extra.items())
        self._table = {ord(pasted): plain for plain, group in groups for pasted in group}

    def __call__(self, code: str) -> str:
        if code.isascii():
            return code
        code = _STYLED.sub(lambda styled: unicodedata.normalize("NFKC", styled[0]), code)
        code = unicodedata.normalize("NFC", code).translate(self._table)
        return _SUPERSCRIPT.sub(self._power, code)

    def _power(self, match: re.Match[str]) -> str:
        return f"^({unicodedata.normalize('NFKC', match[0]).translate(self._table)})"
