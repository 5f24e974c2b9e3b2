import numpy as np
import pytest
import terminals_by_vectors as brute
from scipy import signal

from satsweep import sweep
from satsweep.models import s1857, s2029
from satsweep.models.declaration.errors import InputError

SITE = {"latitude": 39.8, "longitude": 32.8, "satellite_longitude": 12}
TIMED = {"cease_at": 0.5, "resume_at": 0.2, "cease_delay": 0.1}


def drive(rows=9000):
    noise = np.random.default_rng(1).standard_t(4, (2, rows))
    elevation, azimuth = signal.lfilter([0.06], [1, -0.95], noise).round(4)
    return {"time": np.arange(rows) / 20, "elevation": elevation, "azimuth": azimuth}


def saved(path, log, header="time,elevation,azimuth", stamp=repr):
    rows = zip(*(column.tolist() for column in log.values()), strict=True)
    path.write_text("\n".join([header, *(f"{stamp(t)},{e},{a}" for t, e, a in rows)]))
    return str(path)


@pytest.mark.parametrize(
    ("resume_at", "cease_delay"), [(0.5, 0), (0.2, 0), (0.5, 0.15), (0.2, 0.1)]
)
def test_a_log_is_muted_in_time_order(resume_at, cease_delay):
    log, terminal = drive(), brute.Terminal(tuple(SITE.values()))
    terminal.turned(log)
    silent = brute.silent_in_turn(log["time"], terminal.strays, 0.5, resume_at, cease_delay)
    lengths = [len(run) for run in "".join(" x"[int(it)] for it in silent).split()]
    order = np.random.default_rng(0).permutation(9000)
    given = {"cease_at": 0.5, "resume_at": resume_at, "cease_delay": cease_delay}
    given["errors"] = {name: column[order] for name, column in log.items()}
    found = s1857.boresight(**given, **SITE)
    expected = {"silent_time": 100 * silent.mean(), "silences": len(lengths)}
    expected["longest_silence"] = max(lengths) / 20
    angles = [found["binding_angle"], *np.outer([1, -1], np.arange(2, 3, 0.05)).ravel()]
    limit = terminal.limits(log, angles, ~silent).min()
    assert found["max_boresight"] == pytest.approx(limit, abs=0.01)
    link = s1857.interference(**given, outputs=list(expected))
    network = SITE | {"satellite_longitude": 10, "spacing": 2, "radius": 0}
    for each in (found, link, s2029.network(**given, **network, outputs=list(expected))):
        assert {name: each[name] for name in expected} == pytest.approx(expected)


def test_power_is_traded_against_time_on_air():
    found = s1857.boresight(cease_at=[0.01, 0.3, 0.6, 1.2, 2.4, 179, 180], **SITE)
    assert (np.diff(found["silent_time"]) < 0).all()
    assert (np.diff(found["max_boresight"][:-1]) <= 0).all()
    assert found["reduction"][0] == 0 == found["silent_time"][-1]
    never = s1857.boresight(**SITE)["max_boresight"]
    assert found["max_boresight"][-2:] == pytest.approx(never, abs=0.005)


@pytest.mark.parametrize(
    ("header", "stamp"),
    [
        ("Time (s)", repr),
        ("t [ms]", lambda t: round(1000 * t)),
        ("Timestamp", lambda t: 1.7e9 + t),
        ("Time (UTC)", lambda t: f"{np.datetime64('2025-03-01T23:59') + round(t * 1000) * MS}Z"),
        ("time", lambda t: str(np.datetime64("2025-03-01T23:59") + round(t * 1000) * MS)[11:]),
    ],
)
def test_times_as_loggers_write_them(tmp_path, header, stamp):
    log = drive(3000)
    file = saved(tmp_path / "log.csv", log, f"{header},El error (deg),Az error (deg)", stamp)
    found = sweep.evaluate("s1857.boresight", errors=file, **TIMED, **SITE)
    assert dict(found) == pytest.approx(s1857.boresight(errors=log, **TIMED, **SITE), abs=1e-5)


MS = np.timedelta64(1, "ms")


@pytest.mark.slow
def test_times_count_in_a_cube_only_where_they_are_used(tmp_path, run):
    log, file = drive(2000), tmp_path / "log.csv"
    fixed = {"errors": saved(file, log), **SITE}
    plain = {"fixed": fixed, "axes": {"cease_at": [0.4, 0.6]}}
    timed = plain | {"fixed": fixed | {"cease_delay": 0.1}, "store": tmp_path / "timed.zarr"}
    assert "silences" not in run("s1857.boresight", **plain)
    assert run("s1857.boresight", **timed)["silences"].values.all()
    saved(file, log | {"time": 2 * log["time"]})
    run("s1857.boresight", **plain)
    with pytest.raises(InputError, match="errors was"):
        run("s1857.boresight", **timed)


UNTIMED = {"elevation": [0, 1], "azimuth": [0, 1]}


@pytest.mark.parametrize(
    ("inputs", "message"),
    [
        (TIMED, "α and c do not give"),
        (TIMED | {"errors": UNTIMED}, "needs a time column"),
        (TIMED | {"errors": UNTIMED | {"time": [1, 1]}}, "share their time"),
        ({"resume_at": 0.2}, "without cease_at"),
        ({"cease_at": 0.2, "resume_at": 0.3, "errors": drive(9)}, "above cease_at"),
        ({"cease_at": 0.2, "outputs": ["silences"]}, "The output silences needs"),
    ],
)
def test_refusals(inputs, message):
    with pytest.raises(InputError, match=message):
        s1857.boresight(**inputs)
