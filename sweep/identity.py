"""What makes a user's model the same model: results of two different ones must never mix."""

import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any

from .user_code.survey import Survey, sha256

_HEX_DIGITS = 16


def fingerprint(function: Callable[..., Any]) -> dict[str, str]:
    """A hash for each part of a model, by the name that its author knows the part by.

    The parts are the function and each global that it reaches, in its own module or another of the
    user's: helpers, classes, constants and arrays. Installed libraries count by name, and comments,
    docstrings, annotations and layout not at all. Take it before the model is first called, since a
    global that the model fills as a cache counts like any other.
    """
    survey = Survey(function)
    parts = dict(survey.parts)
    if survey.library:
        parts[f"the package {survey.library}"] = _installed_source(survey.library)
    return {name: sha256(digest)[:_HEX_DIGITS] for name, digest in sorted(parts.items())}


def _installed_source(package: str) -> str:
    """For a model that is itself installed: its version number need not change with its code."""
    module = sys.modules[package]
    folders = getattr(module, "__path__", ())
    files = [file for folder in folders for file in sorted(Path(folder).rglob("*.py"))]
    if not files and module.__file__:
        files = [Path(module.__file__)]
    return sha256(*(file.read_bytes() for file in files))
