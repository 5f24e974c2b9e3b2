"""Keeps users' text as text, wherever it is shown."""

from typing import Any


def spreadsheet_safe(cell: Any) -> Any:
    """Quote text that a spreadsheet would run as a formula. Numbers are left alone."""
    if isinstance(cell, str) and cell.lstrip().startswith(("=", "+", "-", "@")):
        return f"'{cell}"
    return cell


def printable(text: str) -> str:
    """Spell out control characters, which a terminal would obey."""
    return "".join(c if c.isprintable() else repr(c)[1:-1] for c in text)
