"""Names for columns and variables, where a format reserves or forbids some."""

from collections.abc import Callable, Sequence


def distinct_labels(
    names: Sequence[str], reserved: Sequence[str], legal: Callable[[str], str] = str
) -> list[str]:
    """A label for each name: itself where possible, else its legal form with `_` until unique."""
    kept = {name for name in names if name not in reserved and legal(name) == name}
    taken = {*reserved, *kept}
    labels = []
    for name in names:
        if name in kept:
            kept.remove(name)
            labels.append(name)
            continue
        label = legal(name)
        while label in taken:
            label += "_"
        taken.add(label)
        labels.append(label)
    return labels
