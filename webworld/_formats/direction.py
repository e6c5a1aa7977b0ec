"""Who eats whom, in data that do not say. Both conventions are in published use."""

import re

from webworld._formats.survey import Survey
from webworld._populations import listed

_EATS_NOTHING = re.compile(
    r"(\S+ )?(detritus|phytoplankton|(macro|micro)?algae|diatoms|macrophytes|periphyton|seagrass)",
    re.IGNORECASE,
)


def orient(survey: Survey, usual: tuple[str, str], other: tuple[str, str], why: str = "") -> None:
    """Keep the links as they were read, in the `usual` way, or turn them round; and say which.

    Each way is its description and the option that chooses it. `why` is a reason to turn the
    links that the caller has found.
    """
    if why := why or against(survey):
        survey.turn()
        note = f"Assumed that {other[0]}, since {why}. If not, give {usual[1]}."
    else:
        note = f"Assumed that {usual[0]}. If not, give {other[1]}."
    survey.notes.insert(0, note)


def against(survey: Survey) -> str:
    """A reason to think that the links are the wrong way round, if their names give one."""
    links = [link for link in survey.links if link.weight != 0]
    eaters = set(filter(_EATS_NOTHING.fullmatch, {link.consumer for link in links}))
    eaten = set(filter(_EATS_NOTHING.fullmatch, {link.resource for link in links}))
    if len(eaters - eaten) < 2 or eaten - eaters:
        return ""
    return f"otherwise {listed(sorted(eaters - eaten), 3)} would be top predators"
