"""Remove what is no part of a model's mathematics: notes, annotations, diagrams and groups.

libsbml would refuse a file for a fault in them, and they are most of a published file's length.
"""

import re

from crn._formats.sbml.vocabulary import DISTRIBUTION_NOTE, NAMESPACE, SYMBOL_NOTE

_ATTRIBUTES = r"""(?:[^<>"']++|"[^"<]*+"|'[^'<]*+')*+"""
_EXTRAS = (
    r"notes|annotation|(?:[\w.-]++:)?listOf(?:Layouts|GlobalRenderInformation|Groups|Uncertainties)"
)
_TAG = re.compile(
    r"<(?:!--.*?(?:-->|\Z)|!\[CDATA\[.*?(?:\]\]>|\Z)"
    rf"|(?P<closing>/)?(?P<name>{_EXTRAS})(?=[\s/>]){_ATTRIBUTES}>)",
    re.DOTALL,
)
_ROOT = re.compile(rf"<(?:[\w.-]++:)?sbml\s{_ATTRIBUTES}>")
_PACKAGE = re.compile(
    r"""xmlns:([\w.-]+)\s*=\s*["']http://(?:projects\.eml\.org/bcb/sbml/"""
    r"|www\.sbml\.org/sbml/level3/version\d+/(?:layout|render|groups)/)"
)
_MEANINGFUL = re.compile("|".join(map(re.escape, (NAMESPACE, DISTRIBUTION_NOTE, SYMBOL_NOTE))))


def without_extras(text: str) -> str:
    """Annotations that give a meaning stay, and so does the number of every line."""
    kept, start, end = [], 0, 0
    name, depth = "", 0
    for tag in _TAG.finditer(text):
        if not depth and tag["name"] and not tag["closing"]:
            name, start = tag["name"], tag.start()
        elif not depth or tag["name"] != name:
            continue
        depth += -1 if tag["closing"] else not tag[0].endswith("/>")
        if not depth and not _MEANINGFUL.search(text, start, tag.end()):
            kept += [text[end:start], "\n" * text.count("\n", start, tag.end())]
            end = tag.end()
    return _ROOT.sub(_without_packages, "".join([*kept, text[end:]]), count=1)


def _without_packages(root: re.Match[str]) -> str:
    """A prefix stays declared, for any attribute that has it, but no longer names a package."""
    tag = root[0]
    for prefix in map(re.escape, _PACKAGE.findall(tag)):
        tag = re.sub(rf"""\b{prefix}:required\s*=\s*["']\w*["']""", "", tag)
        tag = re.sub(rf"""(xmlns:{prefix}\s*=\s*["'])http""", r"\1unused", tag)
    return tag
