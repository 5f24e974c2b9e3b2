import itertools
import uuid
import zipfile
from contextlib import contextmanager
from io import BytesIO

import pytest
import xarray as xr
from counting import assert_right, formula
from long_study import LongStudy
from relay import HANG_UP, relay
from servers import s3_environment, s3_server
from terminal import satsweep, satsweep_json

from satsweep import sweep
from satsweep.sweep.storage.location import Location


@pytest.fixture(scope="module")
def port():
    with s3_server() as port, pytest.MonkeyPatch.context() as patch:
        for name, value in s3_environment(port).items():
            patch.setenv(name, value)
        yield port


@pytest.fixture
def study(tmp_path, port):
    return LongStudy(tmp_path, f"s3://cubes/{uuid.uuid4().hex}/long.zarr")


@pytest.fixture
def behind(port, monkeypatch):
    """Has the command line reach the server through a relay."""

    @contextmanager
    def meddling(meddle):
        with relay(port, meddle) as relay_port, monkeypatch.context() as patch:
            patch.setenv("AWS_ENDPOINT_URL", f"http://127.0.0.1:{relay_port}")
            yield

    return meddling


@pytest.mark.slow
def test_a_study_on_s3_outlives_its_driver_and_damage_and_grows(study):
    with study.start() as driver:
        study.await_progress(driver)
        driver.kill()
        said = driver.stderr.read()
    pending = study.points - study.done()
    study.computed()
    said += satsweep(*study.arguments).stderr
    assert 0 < pending == len(study.computed())

    location = Location(study.store)
    location.put("y/c/1/0", location.get("y/c/1/0")[:-3])
    location.delete("y/c/2/1")
    assert satsweep_json("verify", study.store, code=1)["damaged_points"] == 10
    satsweep("verify", study.store, "--repair")
    study.sweep([-1, *range(12)], range(10))
    satsweep(*study.arguments)
    assert len(study.computed()) == 20
    assert_right(sweep.open(study.store))
    assert_right(xr.open_zarr(study.store))
    assert not sweep.verify(study.store)["problems"]

    stored = [location.get(key) for key in location.list()]
    books = [zipfile.ZipFile(BytesIO(data)) for data in stored if data.startswith(b"PK")]
    stored += [book.read(name) for book in books for name in book.namelist()]
    assert not any(b"dummy-" in data for data in [*stored, said.encode()])


@pytest.mark.slow
def test_every_command_takes_a_url(study, tmp_path):
    with (tmp_path / "long.toml").open("a") as file:
        file.write('plot = [{y = "y", x = "a", hue = "b"}]')
    satsweep(*study.arguments)
    assert Location(study.store).parent.get("long.png").startswith(b"\x89PNG")
    assert satsweep_json("plan", *study.arguments[1:])["pending"] == 0
    assert satsweep_json("status", study.store)["done"] == study.points
    (found,) = satsweep_json("query", study.store, "y", "--at", "a=1", "--at", "b=2")
    assert found["y"] == pytest.approx(formula(1, 2))
    (found,) = satsweep_json("solve", study.store, "y=1500", "--for", "b", "--at", "a=0")
    assert found["b"] == pytest.approx(1.5)
    assert satsweep_json("sensitivity", study.store, "y")[0]["parameter"] == "b"
    for command in (("plot", "y", "--x", "a", "--hue", "b"), ("report",), ("export",)):
        satsweep(command[0], study.store, *command[1:], cwd=tmp_path)
    assert all((tmp_path / name).stat().st_size for name in ("long-y.png", "long.html", "long.csv"))
    study.sweep([5], [6])
    satsweep(*study.arguments, "--overwrite")
    assert [key for key in Location(study.store).list("y") if "/c/" in key] == ["y/c/0/0"]


@pytest.mark.slow
def test_passing_faults_are_retried(study, behind):
    study.sweep(range(3), range(10))
    count, failed = itertools.count(1), []

    def fail_every_fifth(request):
        if (number := next(count)) % 5 == 0:
            failed.append(request.method)
            return (503, b"") if number % 10 else HANG_UP

    with behind(fail_every_fifth):
        satsweep(*study.arguments)
        satsweep("verify", study.store)
    assert {"GET", "PUT"} <= set(failed)
    assert_right(sweep.open(study.store))


@pytest.mark.slow
def test_a_query_outlasts_the_retries_of_the_library(study, behind, monkeypatch):
    study.sweep([1], [2])
    satsweep(*study.arguments)
    refusals = iter(range(7))
    monkeypatch.setenv("AWS_MAX_ATTEMPTS", "1")

    def busy(request):
        if request.method == "GET" and "/y/c/" in request.path and next(refusals, None) is not None:
            return 503, b"<Error><Code>ServiceUnavailable</Code></Error>"

    with behind(busy):
        (found,) = satsweep_json("query", study.store, "y")
    assert found["y"] == formula(1, 2) and next(refusals, None) is None


@pytest.mark.slow
def test_writes_that_arrive_after_an_overwrite_change_nothing(study, behind, port):
    swallowed = {}

    def swallow_each_move_once(request):
        # The leases' own moves too: one of those would give the old writers their right again.
        if "x-amz-copy-source" in map(str.lower, request.headers) and request.path not in swallowed:
            swallowed[request.path] = request
            return HANG_UP

    study.sweep([1, 2], range(5))
    with behind(swallow_each_move_once):
        satsweep(*study.arguments)
    study.sweep([7, 8], range(5))
    satsweep(*study.arguments, "--overwrite")
    assert sum("/y/c/" in path or "ledger" in path for path in swallowed) == 4
    assert {request.send(port)[0] for request in swallowed.values()} == {404}
    assert_right(xr.open_zarr(study.store))
    assert not sweep.verify(study.store)["problems"]


@pytest.mark.slow
@pytest.mark.parametrize("singly", [True, False], ids=["bulk alone", "any"])
def test_an_overwrite_where_deletes_are_denied_works_or_leaves_the_old_cube(study, behind, singly):
    def deny(request):
        if request.method == "POST" and "delete" in request.path:
            return 200, b"<DeleteResult><Error><Code>AccessDenied</Code></Error></DeleteResult>"
        if request.method == "DELETE" and "/y/c/" in request.path and not singly:
            return 403, b"<Error><Code>AccessDenied</Code><Message>Denied</Message></Error>"

    study.sweep([1, 2], range(5))
    satsweep(*study.arguments)
    study.sweep([7], range(5))
    with behind(deny):
        said = satsweep(*study.arguments, "--overwrite", code=0 if singly else 1).stderr
    assert singly or "The old cube is kept" in said
    assert len(Location(study.store).list("y/c")) == (1 if singly else 2)
    assert sweep.open(study.store).a.values.tolist() == ([7] if singly else [1, 2])
    assert_right(sweep.open(study.store))


@pytest.mark.slow
def test_a_shard_is_read_in_ranges(port):
    store, axes = f"s3://cubes/{uuid.uuid4().hex}.zarr", {"a": range(600), "b": range(500)}
    model = sweep.model(lambda a, b: {"y": formula(a, b)})
    cube = sweep.run(model, axes=axes, chunks={"a": 600, "b": 500}, store=store, workers=1)
    assert cube.y.data.npartitions > 1
    assert_right(cube)


@pytest.mark.slow
def test_a_missing_bucket_is_named(port):
    with pytest.raises(sweep.RunError, match="the bucket does not exist"):
        sweep.run(formula, axes={"a": [1], "b": [2]}, store="s3://absent/y.zarr")


@pytest.mark.parametrize(
    ("url", "cause"),
    [
        ("s3://key:hidden@cubes/y.zarr", "holds a credential"),
        ("s3://cubes/y.zarr?token=hidden", "holds a credential"),
        ("s4://cubes/y.zarr", "Unknown kind of URL"),
        ("s3://", "names no place"),
    ],
)
def test_bad_urls_are_refused_without_showing_a_secret(url, cause):
    with pytest.raises(sweep.InputError, match=cause) as refusal:
        Location(url)
    assert "hidden" not in str(refusal.value)
