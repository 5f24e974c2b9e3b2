"""Bad studies end before a cluster starts, and leave nothing behind."""

import pytest

from satsweep import sweep

BORESIGHT = 'model = "s1857.boresight"\n'
HUGE = "{ start = 1, stop = 100000, step = 1 }"
MINE = "def f(a, b=1, c=1):\n    return {'y': a}\n"


@pytest.fixture(autouse=True)
def no_cluster(monkeypatch):
    monkeypatch.setattr("satsweep.cluster.connect", lambda *_, **__: pytest.fail("it started"))


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ('model = "s1857.borsight"\n[axes]\nc = [0.1]', "Did you mean 's1857.boresight'"),
        (BORESIGHT + "[axes]\nalfa = [1.5]", "Did you mean 'alpha'"),
        (BORESIGHT + "[axis]\nc = [0.1]", "Did you mean 'axes'"),
        (BORESIGHT + "[fixed]\ndiametre = 1\n[axes]\nc = [0.1]", "Did you mean 'diameter'"),
        (BORESIGHT + '[axes]\nstatistical_mask = ["eq21"]', "Did you mean 'eq12'"),
        (BORESIGHT + 'outputs = ["redution"]\n[axes]\nc = [0.1]', "Did you mean 'reduction'"),
        (BORESIGHT + '[axes]\nc = [0.1]\n[[plot]]\ny = "redution"\nx = "c"', "'reduction'"),
        (BORESIGHT + "[axes]\nc = [0.1]\n[chunks]\ncc = 2", "Did you mean 'c'"),
        (BORESIGHT + "[axes]\nalpha = [1.5, 2.5]", "alpha = 2.5 is out of range.*≤ 2"),
        (BORESIGHT + "[fixed]\ndiameter = -1\n[axes]\nc = [0.1]", "diameter = -1 is out of range"),
        (BORESIGHT + '[axes]\nc = ["0.1"]', "not a number"),
        (BORESIGHT + "[axes]\nc = [true]", "not a number"),
        (BORESIGHT + "[axes]\nc = [0.1, nan]", "NaN"),
        (BORESIGHT + "[axes]\nc = []", "c is empty"),
        (BORESIGHT + "[axes]\nc = 0.1", "not a list"),
        (BORESIGHT + "[axes]\nc = [0.3, 0.30000000000000004]", "duplicate: 0.3"),
        (BORESIGHT + "[fixed]\nc = 0.1\n[axes]\nc = [0.1]", "both fixed and swept"),
        (BORESIGHT + "[fixed]\nc = [0.1, 0.2]\n[axes]\nalpha = [1]", "make it an axis"),
        (BORESIGHT + "[axes]\nc = [0.1]\n[cases.x]\nc = [0.2]", "used twice"),
        (BORESIGHT + "[cases.x]\nc = [0.1, 0.2]\nalpha = [1]", "c has 2, alpha has 1"),
        (BORESIGHT + '[cases.x]\nname = ["a", "a"]\nc = [0.1, 0.2]', "duplicate: 'a'"),
        (BORESIGHT, "Nothing is swept"),
        (BORESIGHT + "[axes\n", "line 2"),
        ("[axes]\nc = [0.1]", "model is missing"),
        ('model = "absent.py:f"\n[axes]\na = [1]', "absent.py"),
        ('model = "mine.py:g"\n[axes]\na = [1]', "Unknown function"),
        ('model = "broken.py:f"\n[axes]\na = [1]', "broken.py, line 1: ModuleNotFoundError"),
        ('model = "no.such.module:f"\n[axes]\na = [1]', "does not import"),
        ('model = "mine.py:f"\n[axes]\nb = [1]', "No value for a"),
        (f'model = "mine.py:f"\n[axes]\na = {HUGE}\nb = {HUGE}\nc = {HUGE}', "too large"),
        (
            f'model = "mine.py:f"\n[axes]\na = {HUGE}\nb = {HUGE}\nc = {list(range(100))}',
            "8 TB .* free",
        ),
    ],
)
def test_a_bad_study_is_refused_with_its_cause(tmp_path, store, text, cause):
    (tmp_path / "study.toml").write_text(text, encoding="utf-8")
    (tmp_path / "mine.py").write_text(MINE)
    (tmp_path / "broken.py").write_text("import not_installed_anywhere\n")
    with pytest.raises(sweep.InputError, match=cause):
        sweep.run(tmp_path / "study.toml", store=store)
    assert not store.exists()


def test_a_models_own_check_covers_the_whole_grid(store):
    def apart(a, b):
        if (a == b).any():
            raise sweep.InputError("a and b must differ.")

    @sweep.model(checks=[apart])
    def ratio(a, b):
        return {"y": 1 / (a - b)}

    with pytest.raises(sweep.InputError, match="must differ"):
        sweep.run(ratio, axes={"a": range(2000), "b": range(1999, 4000)}, store=store)
