import itertools
import threading
import uuid
import zipfile
from contextlib import closing, contextmanager
from http.client import HTTPConnection
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from io import BytesIO

import pytest
import xarray as xr
from counting import assert_right, formula
from long_study import LongStudy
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


@contextmanager
def unreliable(port):
    """Stands before the server, and fails every fifth request. Gives its port and the failures."""
    count, failed = itertools.count(1), []

    class Relay(BaseHTTPRequestHandler):
        protocol_version = "HTTP/1.1"

        def relay(self):
            body = self.rfile.read(int(self.headers.get("Content-Length", 0)))
            if (number := next(count)) % 5 == 0:
                failed.append(self.command)
                self.close_connection = True
                return self.send_error(503) if number % 10 else None
            with closing(HTTPConnection("127.0.0.1", port)) as server:
                headers = {k: v for k, v in self.headers.items() if k != "Expect"}
                server.request(self.command, self.path, body, headers)
                answer = server.getresponse()
                self.send_response_only(answer.status)
                for header in answer.getheaders():
                    self.send_header(*header)
                self.end_headers()
                self.wfile.write(answer.read())

        do_GET = do_PUT = do_POST = do_HEAD = do_DELETE = relay

        def log_message(self, *_):
            pass

    with ThreadingHTTPServer(("127.0.0.1", 0), Relay) as relay:
        threading.Thread(target=relay.serve_forever, daemon=True).start()
        yield relay.server_port, failed
        relay.shutdown()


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
def test_passing_faults_are_retried(study, port, monkeypatch):
    study.sweep(range(3), range(10))
    with unreliable(port) as (relay, failed), monkeypatch.context() as patch:
        patch.setenv("AWS_ENDPOINT_URL", f"http://127.0.0.1:{relay}")
        satsweep(*study.arguments)
        satsweep("verify", study.store)
    assert {"GET", "PUT"} <= set(failed)
    assert_right(sweep.open(study.store))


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
