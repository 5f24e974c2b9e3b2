import os
import signal
import subprocess
import time
from contextlib import suppress

import psutil
import pytest
import xarray as xr
from counting import assert_right, formula
from long_study import LongStudy
from servers import is_gone, wait_for
from terminal import satsweep, satsweep_json

from satsweep import sweep


@pytest.fixture
def study(tmp_path):
    return LongStudy(tmp_path)


def workers_of(driver):
    return [p for p in psutil.Process(driver.pid).children(recursive=True) if not p.children()]


def assert_carries_on(study):
    """The same command computes what is pending and no more, and ends with the whole cube."""
    pending = study.points - study.done()
    assert 0 < pending < study.points
    study.computed()
    satsweep(*study.arguments)
    assert len(study.computed()) == pending
    assert_right(sweep.open(study.store))
    assert_right(xr.open_zarr(study.store))
    assert not sweep.verify(study.store)["problems"]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("stop", "code"),
    [(signal.SIGINT, 130), pytest.param(signal.SIGTERM, 143, marks=pytest.mark.slow)],
)
def test_a_stopped_run_says_so_leaves_no_process_and_carries_on(study, stop, code):
    with study.start() as driver:
        study.await_progress(driver)
        workers = workers_of(driver)
        os.killpg(driver.pid, stop)
        said = driver.communicate(timeout=60)[1]
    assert driver.returncode == code
    assert "Finished work is kept" in said and "Traceback" not in said
    assert all(is_gone(worker.pid) for worker in workers)
    assert_carries_on(study)


@pytest.mark.parametrize("with_workers", [pytest.param(False, marks=pytest.mark.slow), True])
def test_a_killed_run_carries_on_with_no_unlocking(study, with_workers):
    with study.start() as driver:
        study.await_progress(driver)
        workers = workers_of(driver)
        driver.kill()
        for worker in workers * with_workers:
            worker.kill()
        wait_for(lambda: all(is_gone(worker.pid) for worker in workers))
    assert not satsweep_json("status", study.store)["running"]
    assert_carries_on(study)


@pytest.mark.slow
def test_killed_workers_are_replaced_and_fail_no_point(study):
    with study.start() as driver:
        study.await_progress(driver)
        for worker in workers_of(driver):
            worker.kill()
        assert driver.wait(120) == 0, driver.stderr.read()
    assert_right(sweep.open(study.store))


@pytest.mark.slow
def test_a_kill_during_an_extension_loses_nothing(study):
    study.sweep(range(0, 12, 4), range(0, 10, 3))
    satsweep(*study.arguments)
    before = study.finished_points()
    study.sweep(range(-1, 12), range(10))
    with study.start() as driver:
        study.await_progress(driver, beyond=len(before))
    assert before < study.finished_points()
    assert_carries_on(study)


@pytest.mark.slow
def test_a_slow_block_is_saved_part_by_part(study):
    study.sweep([0], range(5))
    text = (study.folder / "long.toml").read_text()
    (study.folder / "long.toml").write_text(text.replace("seconds = 0.03", "seconds = 1.4"))
    with study.start("--workers", 1) as driver:
        study.await_progress(driver)
    assert_carries_on(study)


@pytest.mark.slow
def test_a_store_in_use_refuses_a_second_run_and_can_be_read(study):
    study.sweep(range(400), range(10))
    with study.start() as driver:
        study.await_progress(driver)
        for command in (study.arguments, ("verify", study.store, "--repair")):
            assert f"pid {driver.pid}" in satsweep(*command, code=2).stderr
        for open_cube in (sweep.open, xr.open_zarr) * 3:
            y = open_cube(study.store).y.load()
            assert y.notnull().any()
            assert not (abs(y - formula(y.a, y.b)) > 1e-9).any()
        with pytest.warns(sweep.InputWarning, match="incomplete"):
            sweep.query(study.store, "y", at={"a": 0})
        assert sweep.status(study.store)["running"]
        assert driver.poll() is None


@pytest.fixture
def disk(tmp_path):
    """A small file system of its own. Gives its folder, and a function that mounts it again."""
    (folder := tmp_path / "disk").mkdir()
    mount = ["mount", "-t", "tmpfs", "-o", "size=2m", "tmpfs", folder]
    if os.geteuid() or subprocess.run(mount, capture_output=True).returncode:
        pytest.skip("needs the right to mount a tmpfs")
    yield folder, lambda how: subprocess.run(["mount", "-o", f"remount,{how}", folder], check=True)
    subprocess.run(["umount", "--lazy", folder], check=True)


@pytest.mark.slow
def test_a_full_disk_and_a_read_only_one_are_named_and_the_cube_resumes(tmp_path, disk):
    folder, remount = disk
    study = LongStudy(tmp_path, folder / "long.zarr")
    with study.start() as driver:
        study.await_progress(driver)
        with (folder / "ballast").open("wb", buffering=0) as ballast:
            # Again and again, since each object that the run replaces frees a little.
            while driver.poll() is None:
                with suppress(OSError):
                    ballast.write(bytes(2**22))
                time.sleep(0.005)
        said = driver.stderr.read()
    assert driver.returncode == 1
    assert "the disk is full" in said and "Traceback" not in said
    (folder / "ballast").unlink()

    remount("ro")
    said = satsweep(*study.arguments, code=1).stderr
    assert "read-only" in said and "Traceback" not in said
    remount("rw")
    assert_carries_on(study)
    remount("ro")
    assert "0 computed" in satsweep(*study.arguments).stderr
