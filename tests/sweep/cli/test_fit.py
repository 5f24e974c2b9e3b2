"""From a log on disk to α, c and a limit."""

import numpy as np
import pytest
from scipy import stats
from terminal import satsweep, satsweep_json

from satsweep import sweep

ALPHA, C = 1.6, 0.2


def save(path, degrees, header="El error (mrad);Az error (mrad)"):
    np.savetxt(path, np.radians(degrees) * 1000, "%.4f", ";", header=header, comments="")
    path.write_text(path.read_text().replace(".", ","), encoding="utf-16")
    return path


@pytest.fixture(scope="module")
def errors():
    return stats.levy_stable.rvs(ALPHA, 0, scale=C, size=(40_000, 2), random_state=1)


@pytest.mark.slow
def test_fit_gives_alpha_and_c_back_and_draws_them(tmp_path, errors):
    save(tmp_path / "drive.csv", errors, "Pitch;Yaw")
    assert "columns.elevation" in satsweep("fit", "drive.csv", cwd=tmp_path, code=2).stderr
    settings = ("columns.elevation=Pitch", "columns.azimuth=2", "unit=mrad")
    found = satsweep_json("fit", "drive.csv", *settings, "--confidence", 0.999, cwd=tmp_path)
    assert ALPHA - 0.05 < found["alpha_low"] < ALPHA < found["alpha_high"] < ALPHA + 0.05
    assert C * 0.97 < found["c_low"] < C < found["c_high"] < C * 1.03
    assert (tmp_path / "drive-fit.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.filterwarnings("ignore:.*past 180°")
@pytest.mark.slow
def test_logs_are_an_axis_give_the_models_reduction_and_count_by_content(run, tmp_path, errors):
    logs = [save(tmp_path / f"{scale}.csv", scale * errors) for scale in (0.5, 1)]
    cube = run("s1857.boresight", axes={"errors": logs})
    exact = [sweep.evaluate("s1857.boresight", alpha=ALPHA, c=c)["reduction"] for c in (C / 2, C)]
    assert cube.reduction.values == pytest.approx(exact, abs=0.03)

    logs[0].write_text(logs[0].read_text(encoding="utf-16").replace(";", "\t"), encoding="utf-8")
    run("s1857.boresight", axes={"errors": logs})
    save(logs[1], errors[1:])
    with pytest.raises(sweep.InputError, match=r"1\.csv have changed"):
        run("s1857.boresight", axes={"errors": logs})
