"""Writes tables as people save them, and reads them back."""

import re
import warnings
from pathlib import Path

import numpy as np
import openpyxl
import pytest

from satsweep.models.declaration.errors import InputError
from satsweep.sweep.readers import read_table


def workbook(path, formats=None, **sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
        for cell, style in (formats or {}).items():
            sheet[cell].number_format = style
    book.save(path)
    return path


def write_log(path, errors, header="elevation,azimuth"):
    np.savetxt(path, errors, fmt="%.6f", delimiter=",", header=header, comments="")
    return path


class Reader:
    """Reads text, bytes or a path. A warning fails the test unless it is the one expected."""

    def __init__(self, folder):
        self.folder = folder

    def path(self, contents):
        if isinstance(contents, Path):
            return contents
        path = self.folder / "table.csv"
        path.write_bytes(contents.encode() if isinstance(contents, str) else contents)
        return path

    def __call__(self, kind, contents, warns=None, **settings):
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            table = read_table({"file": self.path(contents), **settings}, kind, self.folder)
        said = "\n".join(str(warning.message) for warning in caught)
        assert re.search(warns, said) if warns else not said, said
        return {name: values.tolist() for name, values in table.columns.items()}

    def refuses(self, kind, contents, because, **settings):
        path = self.path(contents)
        with warnings.catch_warnings(), pytest.raises(InputError, match=because) as refusal:
            warnings.simplefilter("ignore")
            read_table({"file": path, **settings}, kind, self.folder)
        assert path.name in str(refusal.value)
