"""The text of the reaction schemes, and the edits that the package itself makes to it."""

import json
import re
from pathlib import Path

from crn import ModelError
from crn.files import suggestion

VARIANTS = ("Ia", "Ib", "IIa", "IIb", "parent")
DEFAULT_VARIANT = "IIb"

_FOLDER = Path(__file__).parent / "schemes"
# The files hold variant b. In variant a, sated prey are caught too.
_VICTIMS = re.compile(r"any\((hungry\[j(?:,\*)?\])\)")
_ESS = re.compile(r"(?m)^[ \t]*computed\s+(\S+)\s*=\s*ess\([^)]*\)")
_FROZEN = (
    "The ESS is frozen: the efforts f are constants, solved at the starting populations. In the"
    " Webworld model they follow the populations, so this model only approximates it."
)


def scheme(variant: str = DEFAULT_VARIANT) -> str:
    """The `.crn` text of a variant. Edit it, and pass it to `network` as `scheme`."""
    stem = checked_variant(variant).rstrip("ab")
    text = "\n".join((_FOLDER / f"{name}.crn").read_text("utf-8") for name in ("web", stem))
    return _VICTIMS.sub(r"any(\1, sated[j,*])", text) if variant.endswith("a") else text


def checked_variant(variant: str) -> str:
    if variant not in VARIANTS:
        hint = suggestion(str(variant), VARIANTS)
        raise ModelError(f"there is no variant {variant!r}: choose {', '.join(VARIANTS)}.{hint}")
    return variant


def open_declarations(text: str) -> dict[str, int]:
    """The sets and parameters that a scheme leaves to the web, with their number of subscripts."""
    found = {}
    for line in re.findall(
        r"(?m)^[ \t]*(?:set|parameter)\b((?:[^#\n]*,[ \t]*(?:#.*)?\n)*[^#\n]*)", text
    ):
        items = re.split(r"\bfor\b", re.sub("#.*", "", line))[0]
        for name, subscripts in re.findall(
            r"(?:^|,)\s*(\w+)\s*(\[.*?\])?(?:\(\d\))?\s*(?=,|$)", items
        ):
            found[name] = subscripts.count(",") + 1 if subscripts else 0
    return found


def uses_ess(text: str) -> bool:
    return bool(re.search(r"(?m)^[^#\n]*\bess\s*\(", text))


def with_title(text: str, title: str) -> str:
    if not title or re.search(r'(?m)^\s*model\s+"', text):
        return text
    return f"{text}\nmodel {json.dumps(title)}\n"


def with_frozen_ess(text: str, warn: bool) -> str:
    """The scheme with the efforts as parameters."""
    return _ESS.sub(r"parameter \1", text) + (f'\nnote "{_FROZEN}"\n' if warn else "")


def without_mutation(text: str) -> str:
    """Variant II at μ = 0, which needs no ESS."""
    text = re.sub(r"(?m)^(mutation:|computed f).*\n", "", text)
    return text.replace("(1 - mu) * ", "").replace("parameter mu, ", "parameter ")


def with_immigration(text: str, variant: str) -> str:
    """Each species arrives at the rate `immigration`, until the time `immigration_end`."""
    arrival = {
        "I": "hungry[i]",
        "II": "pick(hungry[i,j] by f[i,j] for (i,j) in links else 0)",
        "parent": "N[i]",
    }[checked_variant(variant).rstrip("ab")]
    return (
        f"{text}parameter immigration = 0, immigration_end = 0\n"
        f"arrival: 0 -> {arrival}, rate = if(time < immigration_end, immigration, 0)"
        " for i in consumers\n"
    )


def with_decay(text: str) -> str:
    """The resource starts at `R0`, and shrinks by the factor `decay` in each unit of time."""
    shrinking = "let R = R0 * decay^time\nparameter R0, decay = 0.92, "
    return text.replace("parameter R, ", shrinking)
