import json
import os
import shutil
import subprocess
import sys
import sysconfig
from pathlib import Path

import pytest
from terminal import satsweep

ROOT = Path(__file__).parents[1]


@pytest.mark.parametrize("command", [["--help"], ["models"], ["models", "s2029.network"]])
def test_browsing_imports_nothing_heavy(command):
    listing = satsweep(*command, env=os.environ | {"PYTHONPROFILEIMPORTTIME": "1"}).stderr
    imported = {line.rpartition("|")[2].strip() for line in listing.splitlines()}
    assert "typer" in imported
    assert not imported & {"dask", "distributed", "itur", "numba", "xarray", "zarr", "matplotlib"}


@pytest.mark.slow
def test_a_question_and_a_run_import_only_what_they_use(tmp_path):
    def imports(*command):
        environment = os.environ | {"PYTHONPROFILEIMPORTTIME": "1"}
        listing = satsweep(*command, cwd=tmp_path, env=environment).stderr
        return {line.rpartition("|")[2].strip() for line in listing.splitlines()}

    (tmp_path / "mine.py").write_text("def f(a): return a")
    (tmp_path / "one.toml").write_text('model = "mine.py:f"\naxes = {a = [1]}')
    assert not imports("run", "one.toml", "--workers", 1) & {"xarray", "pandas", "matplotlib"}
    asked = imports("query", "one.zarr", "value", "--reduce", "max")
    assert "xarray" in asked and not asked & {"dask.array", "distributed", "pint", "scipy", "zarr"}


@pytest.fixture(scope="module")
def repository(tmp_path_factory):
    """The working tree's own files, committed in a folder of their own."""
    folder = tmp_path_factory.mktemp("repository")
    for name in ("sweep", "models", "cluster"):
        shutil.copytree(ROOT / name, folder / name, ignore=shutil.ignore_patterns("__pycache__"))
    for name in ("pyproject.toml", "README.md"):
        shutil.copy(ROOT / name, folder)
    git = ["git", "-C", folder, "-c", "user.name=test", "-c", "user.email=test@example.org"]
    for step in (["init"], ["add", "."], ["commit", "-m", "Test"]):
        subprocess.run([*git, *step], check=True, capture_output=True)
    return folder


@pytest.mark.slow
@pytest.mark.parametrize("route", ["wheel", "git"])
def test_an_install_runs_fig6_beside_the_users_own_scripts(tmp_path, repository, route):
    source = f"git+{repository.as_uri()}"
    if route == "wheel":
        subprocess.run([sys.executable, "-m", "build", "-o", tmp_path, repository], check=True)
        (source,) = tmp_path.glob("*.whl")
    subprocess.run([sys.executable, "-m", "venv", tmp_path / "venv"], check=True)
    bin_folder = tmp_path / "venv" / "bin"
    subprocess.run([bin_folder / "pip", "install", "--no-deps", source], check=True)
    # The dependencies are borrowed. The hook of an editable install does not come with them.
    (site,) = (tmp_path / "venv").glob("lib/*/site-packages")
    (site / "borrowed.pth").write_text(sysconfig.get_path("purelib"))

    (work := tmp_path / "work").mkdir()
    for name in ("models.py", "sweep.py", "cluster.py"):
        (work / name).write_text("raise SystemExit('the wrong module')")
    subprocess.run([bin_folder / "satsweep", "run", "fig6"], cwd=work, check=True)
    subprocess.run([bin_folder / "satsweep", "report", "fig6.zarr"], cwd=work, check=True)
    assert (work / "fig6.png").exists() and (site / "satsweep/cluster/profiles/slurm.toml").exists()

    (work / "sweep.py").write_text(
        "from satsweep import sweep\n"
        "cube = sweep.run(lambda a: {'y': 2 * a}, axes={'a': [1, 2]}, store='y.zarr')\n"
        "print(__import__('json').dumps([sweep.__file__, cube.y.values.tolist()]))"
    )
    printed = subprocess.check_output([bin_folder / "python", "sweep.py"], cwd=work)
    assert json.loads(printed) == [str(site / "satsweep/sweep/__init__.py"), [2, 4]]
