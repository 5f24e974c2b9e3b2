import json
from concurrent.futures import ThreadPoolExecutor
from threading import Barrier

import pytest

from satsweep.sweep import InputError
from satsweep.sweep.storage import lease
from satsweep.sweep.storage.lease import Lease
from satsweep.sweep.storage.location import Location


@pytest.fixture
def location(store, monkeypatch):
    monkeypatch.setattr(lease, "BEAT_SECONDS", 0.05)
    monkeypatch.setattr(lease, "WATCH_SECONDS", 1.0)
    return Location(store)


def move_to_another_machine(location, key):
    record = json.loads(location.get(key)) | {"machine": "elsewhere", "host": "node7"}
    location.put(key, json.dumps(record).encode())
    return record


def test_of_those_who_start_together_one_gets_the_store(location):
    start, end = Barrier(4), Barrier(4)

    def contend(_):
        start.wait()
        try:
            with Lease(location):
                end.wait(30)
                return True
        except InputError:
            end.wait(30)
            return False

    with ThreadPoolExecutor(4) as threads:
        assert sum(threads.map(contend, range(4))) == 1
    assert not location.list()


def test_a_run_on_another_machine_holds_the_store_while_its_heart_beats(location):
    with Lease(location) as held:
        record = move_to_another_machine(location, held.key)
        with pytest.raises(InputError, match="host node7"), Lease(location):
            pass
    location.put(held.key, json.dumps(record).encode())
    with Lease(location):
        assert not location.exists(held.key)


def test_a_refused_study_leaves_no_folder(location, store):
    with Lease(Location(store / "deep" / "er.zarr")):
        assert store.exists()
    assert not store.exists()
