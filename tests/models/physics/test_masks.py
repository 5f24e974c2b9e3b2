import numpy as np
import pytest
from annex1_by_the_text import aperture, eq11

from satsweep.models import s1857
from satsweep.models.declaration.errors import InputError, InputWarning


def level(mask, angle, **more):
    return s1857.static_density(mask=mask, off_axis=angle, **more)["mask_density"]


@pytest.mark.parametrize(
    ("name", "khz", "start", "near", "plateau", "far", "knee", "floor"),
    [
        ("eq11", 40, 2, 25, 4, 28, 48, -14),
        ("s728", 40, 2, 33, 12, 36, 48, -6),
        ("s524-ka", 40, 2, 19, -2, 22, 48, -10),
        ("s524-ku", 40, 2.5, 39, 18, 42, 48, 0),
        ("fcc-ku", 4, 1.5, 15, -6, 18, 19.1, -14),
        ("fcc-ka", 1000, 2, 32.5, 11.5, 35.5, 19.1, 3.5),
    ],
)
def test_named_masks_in_40_khz(name, khz, start, near, plateau, far, knee, floor):
    angle = np.append(np.geomspace(start, 180, 300), [start - 1e-6, 0])
    slope = 25 * np.log10(np.maximum(angle, 1))
    pieces = [angle < start, angle < 7, angle < 9.2, angle < knee]
    expected = np.select(pieces, [np.inf, near - slope, plateau, far - slope], floor)
    assert level(name, angle) == pytest.approx(expected + 10 * np.log10(40 / khz), abs=1e-9)
    assert (level(name, -angle) == level(name, angle)).all()


def test_cross_polar_mask_ends_at_9_2_degrees():
    assert level("s728-cross", [2, 8, 9.2, 9.3]) == pytest.approx([15.474, 2, 2, np.inf], abs=1e-3)


def test_a_step_belongs_to_the_piece_that_the_text_gives_it():
    assert level("eq11", [7, 9.2, 48]) == pytest.approx([4, 3.905, -14], abs=1e-3)
    assert level("s728", [7, 9.2, 48]) == pytest.approx([11.873, 12, -6.031], abs=1e-3)


def test_notes_1_and_2_and_the_offset_move_the_mask():
    assert level("s728", 3.0, spacing_reduction=8) == pytest.approx(level("eq11", 3.0))
    moved = level("s728", 3.0, simultaneous=100, mask_offset=1.5)
    assert moved == pytest.approx(level("s728", 3.0) - 18.5)
    with pytest.raises(InputError, match="Note 1"):
        level("eq11", 3.0, spacing_reduction=2)


@pytest.mark.parametrize("illumination", [0, 1, 2])
@pytest.mark.parametrize("diameter", [0.03, 0.3, 0.51, 0.9, 1.2, 2.4, 9])
def test_static_limit_is_the_least_room_under_the_mask(diameter, illumination):
    angle = np.append(np.geomspace(2, 180, 40_000), [7 - 1e-9, 9.2, 48 - 1e-9])
    room = eq11(angle) - aperture(diameter, illumination)(angle)
    result = s1857.static_density(diameter=diameter, illumination=illumination)
    assert result["static_boresight"] == pytest.approx(room.min(), abs=1e-3)


def test_a_table_of_corners_is_the_named_mask():
    angle = np.array([2, 7, 7, 9.2, 9.2, 48, 48, 180])
    density = eq11(angle + np.array([1, -1] * 4) * 1e-12)
    named = s1857.boresight(diameter=[0.3, 1.0])["max_boresight"]
    for order in (1, -1):
        table = {"angle": angle[::order], "density": density[::order]}
        result = s1857.boresight(diameter=[0.3, 1.0], mask=table)
        assert result["max_boresight"] == pytest.approx(named, abs=1e-3)


def test_rows_in_any_order_unless_there_is_a_step():
    table = {"angle": [180, 1, 100], "density": [-20, 30, -20]}
    assert level(table, 10.0) == pytest.approx(5)
    with pytest.raises(InputError, match="step at angle = 7"):
        level({"angle": [7, 2, 180, 7], "density": [4, 17, -14, 3]}, 3.0)


def test_a_mask_that_ends_early_says_so():
    with pytest.warns(InputWarning, match="ends at 10°"):
        assert level({"angle": [2, 10], "density": [17, 0]}, 11.0) == np.inf


def test_masks_that_limit_nothing_are_refused():
    with pytest.raises(InputError, match="every row is at 2°"):
        level({"angle": [2, 2], "density": [17, 0]}, 2.0)
    narrow = {"angle": [0, 0.5, 1], "gain": [0, -1, -4]}
    with pytest.raises(InputError, match="mask starts at 2°"), pytest.warns(InputWarning):
        s1857.boresight(pattern=narrow)
