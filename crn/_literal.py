"""Keeping a user's text plain where other programs would interpret it."""


def spreadsheet_text(text: str) -> str:
    """`text` for a CSV cell, behind an apostrophe if a spreadsheet might run it as a formula.

    A leading apostrophe gains one too, so removing the first always gives `text` back.
    """
    risky = text.startswith(("\t", "\r", "'")) or text.lstrip().startswith(tuple("=+-@＝＋－＠"))
    return f"'{text}" if risky else text


def plot_text(text: str) -> str:
    """`text` for a matplotlib label: never mathematics, and never hidden from a legend."""
    text = "".join(c if c.isprintable() else " " for c in text).replace("$", r"\$")
    return f"\N{ZERO WIDTH SPACE}{text}" if text.startswith("_") else text
