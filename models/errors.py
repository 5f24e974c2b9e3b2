"""How bad or doubtful input is reported."""

from collections.abc import Iterable
from difflib import get_close_matches

_MOST_NAMES_LISTED = 20


class InputError(ValueError):
    """Input that is refused. The message names the cause and the way out."""


class InputWarning(UserWarning):
    """Input that is used, with a caveat that bears on the results."""


def unknown(what: str, name: str, known: Iterable[str]) -> InputError:
    """The error for a name that is not among `known`, with the likeliest one meant."""
    names = {str(candidate).lower(): str(candidate) for candidate in known}
    wanted = str(name).lower()
    close = get_close_matches(wanted, names, n=1) or [key for key in names if wanted in key]
    message = f"Unknown {what} {name!r}."
    if close:
        return InputError(f"{message} Did you mean {names[close[0]]!r}?")
    listed = ", ".join(list(names.values())[:_MOST_NAMES_LISTED])
    more = ", …" if len(names) > _MOST_NAMES_LISTED else ""
    return InputError(f"{message} Choose from: {listed}{more}." if names else message)
