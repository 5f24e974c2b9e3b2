"""Published and reference values, identities, edges and refusals."""

import numpy as np
import pytest
from annex1_by_the_text import eq12

from satsweep.models import s1857
from satsweep.models.declaration.errors import InputError, InputWarning

ANKARA = {"latitude": 39.8, "longitude": 32.8, "satellite_longitude": 10.0}


# From an independent brute-force computation.
@pytest.mark.parametrize(
    ("inputs", "static", "reduction"),
    [
        ({"alpha": 1.5, "c": 0.2, "statistical_mask": "fig4"}, 22.99, 0.8782),
        ({"alpha": 1.5, "c": 0.35, "statistical_mask": "fig4"}, 22.99, 1.465),
        ({"alpha": 1.5, "c": 0.2}, 22.99, 0.9671),
        ({"alpha": 1.5, "c": 0.35}, 22.99, 1.922),
        ({"alpha": 2.0, "c": 0.35}, 22.99, 1.689),
        ({"alpha": 1.75, "c": 0.14, "diameter": 0.3}, 17.2, 0.3956),
        ({"alpha": 1.5, "c": 0.14, "diameter": 1.0}, 39.71, 9.867),
    ],
)
def test_reference_limits(inputs, static, reduction):
    result = s1857.boresight(**inputs)
    assert result["static_boresight"] == pytest.approx(static, abs=0.01)
    assert result["reduction"] == pytest.approx(reduction, abs=0.03)
    assert result["max_boresight"] + result["reduction"] == pytest.approx(static, abs=0.01)


@pytest.mark.parametrize(
    ("excess", "value", "tolerance"), [(0, 0.2923, 0.0029), (5, 0.02698, 27e-5)]
)
def test_reference_probabilities(excess, value, tolerance):
    result = s1857.exceedance(alpha=1.5, c=0.35, boresight=21.53, excess=excess)
    assert result["probability"] == pytest.approx(value, abs=tolerance)
    assert result["allowed"] == pytest.approx(eq12(excess))


def test_published_points_of_figs_4_to_6():
    result = s1857.boresight(c=[0.2, 0.35], statistical_mask="fig4")
    assert result["static_boresight"] == pytest.approx([23, 23], abs=0.05)
    assert result["reduction"] == pytest.approx([0.9, 1.45], abs=0.03)
    assert result["max_boresight"][1] == pytest.approx(21.53, abs=0.003)


def test_eq_12_lies_under_the_curve_that_it_fits():
    result = s1857.exceedance(excess=np.linspace(0, 10, 21), statistical_mask="fig4")
    assert result["allowed"] == pytest.approx(result["probability"])
    shortfall = 1 - eq12(np.linspace(0, 10, 21)) / result["probability"]
    assert (shortfall.min(), shortfall.max()) == pytest.approx((0.06, 0.13), abs=0.01)


@pytest.mark.parametrize(
    "inputs",
    [
        {},
        {"alpha": 2, "c": 0.05, "diameter": 1.2},
        {"alpha": 0.7, "c": 0.1, "diameter": 2.4, "mask": "fcc-ku", "mask_offset": 3},
        {"diameter": 1.2, "pattern": "s580", **ANKARA},
    ],
)
def test_the_limit_touches_the_statistical_mask_where_it_says(inputs):
    limit = s1857.boresight(**inputs)
    at_limit = inputs | {"boresight": limit["max_boresight"] - 0.005}
    under = s1857.exceedance(**at_limit, excess=np.linspace(0, 10, 41))
    assert (under["probability"] <= under["allowed"]).all()
    binding = {"off_axis": limit["binding_angle"], "excess": limit["binding_excess"]}
    over = s1857.exceedance(**inputs, **binding, boresight=limit["max_boresight"] + 0.005)
    assert over["probability"] > over["allowed"]


def test_the_curve_at_the_maximum_is_eq_10():
    result = s1857.boresight(c=[0.1, 0.3], outputs=["max_boresight", "probability", "allowed"])
    excess, limit = np.linspace(0, 10, 41), result["max_boresight"][:, None]
    expected = s1857.exceedance(c=[[0.1], [0.3]], boresight=limit, excess=excess)
    for name in ("probability", "allowed"):
        assert result[name] == pytest.approx(expected[name])


@pytest.mark.parametrize("inputs", [{}, {"diameter": 1.5, "c": 0.05}, ANKARA])
def test_eq_10_is_the_worst_of_eq_8(inputs):
    angles = np.append(np.arange(2, 12, 0.005), [7 - 1e-9, 9.2])
    inputs = inputs | {"boresight": s1857.boresight(**inputs)["max_boresight"] + 0.5}
    each = s1857.exceedance(**inputs, off_axis=np.append(angles, -angles))["probability"]
    assert s1857.exceedance(**inputs)["probability"] == pytest.approx(each.max(), rel=1e-3)


@pytest.mark.parametrize("diameter", [0.3, 1.0, 2.4])
def test_no_errors_cost_nothing(diameter):
    result = s1857.boresight(alpha=[[0.8], [2]], c=[0, 1e-300, 1e-9], diameter=diameter)
    assert (result["reduction"][:, 0] == 0).all()
    assert result["reduction"] == pytest.approx(0, abs=0.003)
    near = result["static_boresight"][0, 0] + np.array([[-0.01], [0.01]])
    chances = s1857.exceedance(c=[0, 1e-9], diameter=diameter, boresight=near)["probability"]
    assert chances == pytest.approx(np.array([[0, 0], [1, 1]]), abs=1e-6)


@pytest.mark.slow
@pytest.mark.parametrize("site", [{}, ANKARA], ids=["zenith", "site"])
@pytest.mark.parametrize("alpha", [1e-6, 0.02, 1, 2])
def test_extremes_give_numbers(alpha, site):
    inputs = {"alpha": alpha, "c": [[1e-12], [0.2], [10]], "diameter": [0.022, 1.0], **site}
    for values in s1857.boresight(**inputs).values():
        assert np.isfinite(values).all()
    chances = s1857.exceedance(**inputs, boresight=[[[-300]], [[25]], [[400]]])["probability"]
    assert (chances[0] == 0).all()
    assert chances[2] == pytest.approx(1)


def test_fig_6_is_smooth_and_in_order():
    reduction = s1857.boresight(alpha=[[1.25], [1.5], [2]], c=np.arange(1, 51) / 100)["reduction"]
    assert (np.diff(reduction) > 0).all()
    # A curve has one corner, where another excess starts to bind, and no jitter elsewhere.
    assert (np.sort(np.abs(np.diff(reduction, 3)))[:, :-3] < 0.008).all()
    assert (reduction[0, -1] > reduction[1, -1] > reduction[2, -1] > 0).all()


def test_offsets_move_the_limit_and_leave_the_reduction():
    result = s1857.boresight(mask_offset=[0, 2.5], simultaneous=[1, 10])
    assert np.diff(result["max_boresight"]) == pytest.approx(-7.5)
    assert np.diff(result["reduction"]) == 0
    same = s1857.exceedance(boresight=[21, 23, 24], excess=[0, 2, 1], mask_offset=[0, 0, 2])
    assert np.ptp(same["probability"]) == 0


def test_mirrored_sites_have_one_limit():
    sites = {"latitude": [50, -50, 50, 50], "satellite_longitude": [30, 30, -30, 20]}
    result = s1857.boresight(longitude=[0, 0, 0, 350], **sites)
    assert np.ptp(result["max_boresight"]) < 1e-3
    assert result["binding_angle"][2] == pytest.approx(-result["binding_angle"][0], abs=0.02)


def test_a_site_under_the_satellite_is_eq_9():
    overhead = {"latitude": 0, "longitude": 10, "satellite_longitude": 10}
    inputs = {"alpha": [[1.0], [2.0]], "c": [0.05, 0.5], "diameter": 0.9}
    at_site = s1857.boresight(**inputs, **overhead)["reduction"]
    assert at_site == pytest.approx(s1857.boresight(**inputs)["reduction"], abs=0.005)


@pytest.mark.slow
@pytest.mark.parametrize("inputs", [{}, {"diameter": 1.8, "alpha": 1.1}, ANKARA])
@pytest.mark.parametrize("model", [s1857.boresight, s1857.exceedance])
def test_a_value_does_not_depend_on_its_neighbours(model, inputs):
    c = np.random.default_rng(0).permutation(np.linspace(0, 0.6, 140))
    together, halves = model(c=c, **inputs), model(c=c[::2], **inputs)
    for name, values in together.items():
        assert (values[::2] == halves[name]).all()
    for index in range(0, 140, 20):
        assert model(c=c[index], **inputs) == {name: v[index] for name, v in together.items()}


@pytest.mark.parametrize("model", [s1857.boresight, s1857.exceedance, s1857.static_density])
def test_outputs_depend_on_what_they_declare_and_no_more(model):
    changes = {
        "errors": {"elevation": np.linspace(-1, 1, 9000), "azimuth": np.zeros(9000)},
        "alpha": 1.2,
        "c": 0.1,
        "boresight": 20,
        "excess": 1,
        "off_axis": 3,
        "statistical_mask": "fig4",
        "excess_min": 1,
        "excess_max": 5,
        "arc_width": 3,
        "mask": "s728-cross",
        "mask_offset": 1,
        "spacing_reduction": 1,
        "simultaneous": 2,
        "pattern": "s465",
        "illumination": 2,
        "frequency": 14,
        "diameter": 0.6,
        "height": 0.3,
        "skew": 30,
        "cease_at": 0.7,
    }
    declared = model.declaration
    outputs = {n: o.depends_on for n, o in declared.outputs.items() if o.depends_on is not None}
    outputs = {n: names for n, names in outputs.items() if "silence" not in n}
    round_dish = {"mask": "s728", "outputs": list(outputs)}
    shaped = round_dish | ANKARA | {"height": 0.2}
    shaped |= {"cease_at": 0.5} if "cease_at" in declared.arguments else {}
    changes |= {"latitude": 30, "longitude": 40, "satellite_longitude": 20}
    moved = {output: set() for output in outputs}
    for base in (round_dish, shaped):
        before = model(**base)
        for name in declared.arguments.keys() & changes.keys():
            if (name, base) != ("pattern", shaped):
                after = model(**(ANKARA if name in ANKARA else {}) | base | {name: changes[name]})
                for output in outputs:
                    moved[output] |= {name} if np.any(after[output] != before[output]) else set()
    for output, names in outputs.items():
        assert moved[output] == set(names) & changes.keys(), output


def test_a_table_of_eq_12_is_eq_12():
    excess = np.linspace(0, 10, 41)
    table = {"excess": excess[::-1], "probability": eq12(excess[::-1])}
    expected = s1857.boresight(c=[0.1, 0.35])["reduction"]
    result = s1857.boresight(c=[0.1, 0.35], statistical_mask=table)["reduction"]
    assert result == pytest.approx(expected, abs=0.003)


@pytest.mark.parametrize(
    "inputs",
    [
        {"statistical_mask": {"excess": [3], "probability": [eq12(3)]}},
        {"excess_min": 3, "excess_max": 3},
    ],
)
def test_a_mask_of_one_point(inputs):
    limit = s1857.boresight(**inputs)
    assert limit["binding_excess"] == 3
    at_limit = s1857.exceedance(boresight=limit["max_boresight"], excess=3)
    assert at_limit["probability"] == pytest.approx(eq12(3), rel=2e-3)


def test_an_excess_that_is_never_allowed_holds_the_main_beam_under_the_mask():
    never = {"excess": [0, 10], "probability": [0.3, 0]}
    limit = s1857.boresight(alpha=1, statistical_mask=never)["max_boresight"]
    assert limit == pytest.approx(28 - 25 * np.log10(48) + 10, abs=0.01)


def test_an_excess_outside_the_statistical_mask_is_not_limited():
    with pytest.warns(InputWarning, match="0 to 10 dB"):
        assert s1857.exceedance(excess=[-1, 11])["allowed"].tolist() == [1, 1]


def test_error_cdf():
    angle = np.array([0, 0.35, 2])
    cauchy = s1857.error_cdf(alpha=1, c=0.35, angle=angle)["elevation_cdf"]
    assert cauchy == pytest.approx(2 / np.pi * np.arctan(angle / 0.35), abs=1e-5)
    assert s1857.error_cdf(c=0, angle=0)["azimuth_cdf"] == 1
    log = {"elevation": [-1, 0.2, 0.5, 3], "azimuth": [0, 0, 0, -0.7]}
    assert s1857.error_cdf(errors=log, angle=0.5) == {"elevation_cdf": 0.5, "azimuth_cdf": 0.75}


@pytest.mark.parametrize(
    ("inputs", "message"),
    [
        ({"alpha": 0}, "alpha = 0 is out of range"),
        ({"alpha": 2.01}, "≤ 2"),
        ({"c": -0.1}, "c = -0.1"),
        ({"c": np.nan}, "c = nan"),
        ({"statistical_mask": "fig5"}, "fig4"),
        ({"latitude": 40}, "needs longitude and satellite_longitude too"),
        (ANKARA | {"satellite_longitude": 150}, "below the horizon"),
        ({"latitude": 81.299, "longitude": 0, "satellite_longitude": 0}, "visible only to"),
        ({"errors": {"elevation": [0, 1], "azimuth": [0, 1]}, "c": 0.1}, "takes the place of c"),
        ({"excess_min": 6, "excess_max": 5}, "must be in order"),
        ({"excess_max": 12}, "within the 0 to 10 dB"),
        ({"statistical_mask": {"excess": [0, 5], "probability": [0.1, 0.2]}}, "rises"),
        ({"statistical_mask": {"excess": [0, 5], "probability": [1, 1]}}, "sets no limit"),
    ],
)
def test_refusals(inputs, message):
    with pytest.raises(InputError, match=message):
        s1857.boresight(**inputs)


@pytest.mark.parametrize(
    ("inputs", "message"),
    [({"off_axis": 1.5}, "outside the mask"), (ANKARA | {"off_axis": -100}, "below the horizon")],
)
def test_directions_that_are_refused(inputs, message):
    with pytest.raises(InputError, match=message):
        s1857.exceedance(**inputs)
