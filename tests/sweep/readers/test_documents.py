from contextlib import nullcontext

import pytest

from satsweep.models.declaration.errors import InputError, InputWarning
from satsweep.sweep.readers import read_toml, resolve_path


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "cp1252"])
@pytest.mark.parametrize("end", ["\n", "\r\n", "\r"])
def test_encodings_and_line_ends(read, encoding, end):
    text = f'title = "Köln, 2°"{end}[axes]{end}c\u00a0= [0.1]{end}'
    with pytest.warns(InputWarning, match="1252") if encoding == "cp1252" else nullcontext():
        found = read_toml(read.path(text.encode(encoding)))
    assert found == {"title": "Köln, 2°", "axes": {"c": [0.1]}}


@pytest.mark.parametrize(
    ("typed", "meant"),
    [
        (r'"data\new\test.csv"', r"data\new\test.csv"),
        (r'"C:\Users\me\log.xlsx"', r"C:\Users\me\log.xlsx"),
        (r'"D:\runs\"', "D:\\runs\\"),
        (r'"data\\log.csv"', r"data\log.csv"),
        (r"'data\log.csv'", r"data\log.csv"),
        (r'"two\nlines, \"quoted\" \u03b1"', 'two\nlines, "quoted" α'),
    ],
)
def test_backslashes_stand_for_themselves_in_paths_alone(read, typed, meant):
    assert read_toml(read.path(f'a = {typed}  # "b\\c\n')) == {"a": meant}


def test_either_slash_parts_folders(tmp_path):
    assert resolve_path(r"data\new\log.csv", tmp_path) == tmp_path / "data" / "new" / "log.csv"


@pytest.mark.parametrize(
    ("line", "hint"),
    [
        ("c = 0,35", "decimal point"),
        ("c = −1", "minus sign"),
        ("model = “s728.budget”", "straight quotes"),
        ("mask = s728", "in quotes"),
        ("c = [.1]", "digit before"),
        ("log = True", "lower case"),
    ],
)
def test_an_error_has_its_line_and_a_hint(read, line, hint):
    with pytest.raises(InputError, match=f"table.csv, line 3.*{hint}"):
        read_toml(read.path(f"a = 1\n\n{line}\n"))


def test_decimal_commas_in_a_list_are_pointed_out(read):
    with pytest.warns(InputWarning, match="line 2: every comma"):
        read_toml(read.path("[axes]\nspacing = [1,5, 2,5]\n"))


def test_deep_nesting_is_refused(read):
    with pytest.raises(InputError, match="too deeply nested"):
        read_toml(read.path("a = " + "[" * 5000))
