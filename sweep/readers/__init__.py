"""Reads users' files as they saved them: tables, cases, studies and profiles."""

from .cases import read_cases
from .documents import read_toml
from .files import resolve_path
from .sources import read_table

__all__ = ["read_cases", "read_table", "read_toml", "resolve_path"]
