"""Whole runs across hosts that freeze, fall silent and come back. CI runs those marked `often`."""

import re
import signal
import time

import pytest
from hosts import STORE, hosts_in
from long_study import LongStudy
from servers import wait_for

pytestmark = pytest.mark.hosts


@pytest.fixture
def hosts(tmp_path):
    with hosts_in(tmp_path) as hosts:
        yield hosts


@pytest.fixture
def study(tmp_path):
    return LongStudy(tmp_path, STORE, seconds=0.1)


def under_way(hosts, study, *options):
    study.computed()
    driver = hosts.drive(study, *options)
    wait_for(lambda: study.log.exists() and len(study.log.read_text().splitlines()) > 25)
    return driver


def assert_ends_whole(hosts, study, driver):
    assert driver.wait(150) == 0, hosts.said("driver")
    assert len(hosts.read(study)) == study.points


@pytest.mark.often
def test_a_frozen_worker_is_passed_over_and_harmless_when_it_thaws(hosts, study):
    driver = under_way(hosts, study)
    hosts.signal("w2", signal.SIGSTOP)
    assert_ends_whole(hosts, study, driver)
    assert re.search(r"10.99.0.5:\d+ does not answer, since \d", hosts.said("driver"))
    study.sweep(range(50, 56), range(10))
    assert_ends_whole(hosts, study, hosts.drive(study, "--overwrite"))
    hosts.signal("w2", signal.SIGCONT)
    time.sleep(4)
    assert len(hosts.read(study)) == study.points


@pytest.mark.often
def test_a_write_that_is_cut_off_cannot_reach_the_next_cube(hosts, study):
    driver = under_way(hosts, study)
    (hold := hosts.folder / "hold").write_text("/y/c/")
    wait_for(lambda: not hold.exists())
    hosts.cut("w1"), hosts.cut("w2")
    driver.kill()
    hosts.start_worker("w3")
    study.sweep(range(50, 62), range(5))
    assert_ends_whole(hosts, study, hosts.drive(study, "--overwrite"))
    hosts.heal("w1"), hosts.heal("w2")
    (hosts.folder / "deliver").touch()
    wait_for(lambda: "delivered 404" in hosts.said("store"))
    time.sleep(4)
    assert len(hosts.read(study)) == study.points


@pytest.mark.often
def test_a_store_that_has_gone_is_named_and_sigterm_still_stops_the_run(hosts, study):
    study.sweep(range(20), range(10))
    driver = under_way(hosts, study)
    hosts.cut("store")
    wait_for(lambda: re.search(r"store.*since \d", hosts.said("driver")))
    driver.terminate()
    assert driver.wait(45) == 143  # before any request would have been given up
    hosts.heal("store")
    assert_ends_whole(hosts, study, hosts.drive(study))


@pytest.mark.parametrize("host", ["w2", "store", "driver"])
def test_a_host_is_cut_off_for_a_while(hosts, study, host):
    driver = under_way(hosts, study)
    hosts.cut(host)
    time.sleep(18)
    hosts.heal(host)
    assert_ends_whole(hosts, study, driver)


@pytest.mark.parametrize("loss", ["kill", "cut"])
def test_a_lost_scheduler_is_exit_1_and_the_cube_resumes(hosts, study, loss):
    driver = under_way(hosts, study)
    getattr(hosts, loss)("scheduler")
    assert driver.wait(150) == 1
    assert "scheduler is lost" in hosts.said("driver") and "Traceback" not in hosts.said("driver")
    hosts.heal("scheduler")
    hosts.start_scheduler()
    hosts.start_worker("w1"), hosts.start_worker("w2")
    assert_ends_whole(hosts, study, hosts.drive(study))


def test_a_frozen_scheduler_is_named_and_waited_for(hosts, study):
    driver = under_way(hosts, study)
    hosts.signal("scheduler", signal.SIGSTOP)
    wait_for(lambda: re.search(r"scheduler to answer, since \d", hosts.said("driver")))
    hosts.signal("scheduler", signal.SIGCONT)
    assert_ends_whole(hosts, study, driver)


def test_a_late_worker_that_does_not_see_the_folder_is_set_aside(hosts, tmp_path):
    (out := tmp_path / "out").mkdir()
    study = LongStudy(tmp_path, out / "long.zarr", seconds=0.1)
    study.sweep(range(30), range(10))
    driver = under_way(hosts, study)
    hosts.start_worker(
        "w3", "unshare", "-m", "sh", "-c", 'mount -t tmpfs none "$0" && exec "$@"', out
    )
    assert_ends_whole(hosts, study, driver)
    assert "does not see the store" in hosts.said("driver")


def test_a_worker_that_loses_the_store_alone_does_not_end_the_run(hosts, study):
    driver = under_way(hosts, study)
    hosts.run("w2", "ip", "route", "add", "blackhole", "10.99.0.3")
    assert_ends_whole(hosts, study, driver)
