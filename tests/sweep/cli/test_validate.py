import csv
import dataclasses
import json

import pytest
from terminal import satsweep
from typer.testing import CliRunner

from satsweep.models import published
from satsweep.sweep.cli import build_app


@pytest.fixture(scope="module")
def rows():
    return published.comparisons()


def validate(monkeypatch, rows, *options):
    monkeypatch.setattr(published, "comparisons", lambda: rows)
    return CliRunner().invoke(build_app(), ["validate", *options])


def test_every_published_number_is_reproduced(rows):
    assert [row for row in rows if not row.holds] == []
    assert {row.source.split()[0] for row in rows} == {"S.1857", "S.2029", "S.728", "F.1107"}


def test_formats(monkeypatch, rows):
    printed = {f: validate(monkeypatch, rows, "--format", f) for f in ("table", "csv", "json")}
    assert [result.exit_code for result in printed.values()] == [0, 0, 0]
    records = json.loads(printed["json"].stdout)
    assert [r["ours"] - r["published"] for r in records] == [row.difference for row in rows]
    cells = csv.DictReader(printed["csv"].stdout.splitlines())
    assert [float(cell["ours"]) for cell in cells] == [r["ours"] for r in records]
    assert len(printed["table"].stdout.splitlines()) == len(rows) + 1


@pytest.mark.parametrize(
    "change", [{"ours": 24}, {"ours": float("nan")}, {"ours": 23.01, "tolerance": None}]
)
def test_a_miss_is_named_and_exits_1(monkeypatch, rows, change):
    result = validate(monkeypatch, [dataclasses.replace(rows[0], **change), rows[1]])
    assert result.exit_code == 1
    assert result.stdout.count("MISS") == 1 and "1 of 2" in result.stderr


@pytest.mark.slow
def test_the_command_runs_as_installed():
    assert "MISS" not in satsweep("validate").stdout
