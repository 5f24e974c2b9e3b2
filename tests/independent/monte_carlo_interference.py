"""The step-by-step Monte Carlo procedures of S.1857 Annex 2 §7 and of S.2029's Appendix.

They use nothing of satsweep, and keep each text's own variables. Parameters have the models' names.
Rain curves and static limits are cached, so that a timed call measures the sampling alone.
"""

import math
import warnings
from functools import cache
from types import SimpleNamespace

import numpy as np
from scipy import special, stats

EARTH, ORBIT, LIGHT, BOLTZMANN = 6378.137, 42164.17, 0.299792458, 10**-22.86
RAIN = {"light_rain": "continued", "tilt": 45, "rain_temperature": 285, "receiver_temperature": 150}
RAIN |= {f"{site}rain_rate": None for site in ("", "transmitter_", "receiver_")}
COMMON = RAIN | {"target_unavailability": 2, "allowance": 10, "mask_offset": 0, "illumination": 1}
COMMON |= {"altitude": 200, "errors": None, "interfering_side": "east"}
COMMON |= {"period": "year", "simultaneous": 1}
S1857 = COMMON | {
    "alpha": 1.5, "c": 0.35, "boresight": 21.53, "spacing": 2, "diameter": 0.51,
    "latitude": 39.8, "longitude": 32.8, "satellite_longitude": 10,
    "transmitter_latitude": 27.76, "transmitter_longitude": -15.63, "transmitter_altitude": 205,
    "receiver_latitude": 40.39, "receiver_longitude": 16.42, "receiver_altitude": 527,
    "frequency": 14.2, "downlink_frequency": 11.7, "uplink_loss": None, "downlink_loss": None,
    "further_satellites": 0, "further_longitudes": None,
    "satellite_gt": 2, "satellite_gain": 175.2, "receiver_gt": 30,
    "receiver_off_axis_gain": -np.inf, "interfering_gt": None, "interfering_gain": None,
}  # fmt: skip
S2029 = COMMON | {
    "sigma": 0, "alpha": None, "c": None, "boresight": np.inf, "spacing": 4, "radius": 100,
    "apertures": {"diameter": [0.2, 0.25, 0.3, 0.35, 0.4]}, "diameter": None,
    "latitude": 40, "longitude": 102.8, "satellite_longitude": 102.8,
    "transmitter_altitude": None, "receiver_altitude": None,
    "frequency": 28.75, "downlink_frequency": 18.95, "uplink_loss": None,
    "gamma_victim": -7.25, "gamma_interfering": -76.62, "beam_gain": None, "beam_diameter": 1.75,
    "satellite_temperature": 1000, "interfering_temperature": 1000,
    "beam_latitude": None, "beam_longitude": None,
    "averaging_time": None, "burst_duration": 0.1, "burst_distribution": "exponential",
}  # fmt: skip


def linear(decibels):
    return 10 ** (np.asarray(decibels, dtype=float) / 10)


def parameters(defaults, given):
    assert given.keys() <= defaults.keys(), given.keys() - defaults.keys()
    p = SimpleNamespace(**defaults | given)
    p.other_longitude = p.satellite_longitude + p.spacing * (-1) ** (p.interfering_side == "west")
    return p


def position(latitude, longitude, radius=EARTH):
    lat, lon = np.radians(latitude), np.radians(longitude)
    parts = np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat) + 0 * lon
    return radius * np.stack(parts, axis=-1)


def path_loss(p, defaults, name, published, frequency, site=""):
    """As given, or else the published loss and the change in that of free space."""

    def free_space(of):
        place = position(of[site + "latitude"], of[site + "longitude"])
        distance = np.linalg.norm(place - position(0, of["satellite_longitude"], ORBIT))
        return 20 * np.log10(4e3 * np.pi * distance * of[frequency] / LIGHT)

    if getattr(p, name) is None:
        setattr(p, name, published + free_space(vars(p)) - free_space(defaults))


def annual_percent(month):
    """P.841 with Q1 = 2.85 and β = 0.13, turned round piece by piece."""
    level = 2.85 * 3**-0.13
    common = 30 * (month / (30 * level)) ** (1 / (1 + np.log(level) / np.log(0.3)))
    rare = np.maximum((month / 2.85) ** (1 / 0.87), month / 12)
    return np.select([month < 3 * level, month < 30 * level], [rare, month / level], common)


def pointing(latitude, longitude, satellite):
    """Elevation and azimuth in radians, from the usual spherical triangle."""
    lat, apart = np.radians(latitude), np.radians(satellite - longitude)
    central = np.arccos(np.cos(lat) * np.cos(apart))
    elevation = np.arctan2(np.cos(central) - EARTH / ORBIT, np.sin(central))
    return elevation, np.arctan2(np.sin(apart), -np.sin(lat) * np.cos(apart))


def off_axis(wanted, other, errors=(0, 0)):
    """S.1857 eqs. (4) and (5), in radians."""
    elevation, azimuth = (angle - np.radians(e) for angle, e in zip(wanted, errors, strict=True))
    less, more = np.cos(elevation - other[0]), np.cos(elevation + other[0])
    return np.arccos(np.clip(less - (more + less) * np.sin((azimuth - other[1]) / 2) ** 2, -1, 1))


def gain(angle, diameter, frequency, n=1):
    """S.1857 eq. (2)."""
    u = np.pi * diameter * frequency / LIGHT * np.sin(np.clip(angle, 1e-12, np.pi / 2))
    return (2 ** (n + 1) * math.factorial(n + 1) * special.jv(n + 1, u) / u ** (n + 1)) ** 2


@cache
def static_boresight(diameter, frequency, n, near, floor):
    """In W/Hz, under a mask of the shape of S.1857 eq. (11) and S.2029 eq. (21)."""
    phi = np.geomspace(2, 180, 40_000)
    pieces = [near - 25 * np.log10(phi), near - 21 + 0 * phi, near + 3 - 25 * np.log10(phi)]
    mask = np.select([phi <= 7, phi <= 9.2, phi <= 48], pieces, floor)
    return (linear(mask) / gain(np.radians(phi), diameter, frequency, n)).min() / 40e3


@cache
def rain_curve(latitude, longitude, altitude, frequency, satellite, rain_rate, tilt):
    with np.errstate(), warnings.catch_warnings(action="ignore"):
        import itur

        elevation = np.degrees(pointing(latitude, longitude, satellite)[0])
        percent = np.geomspace(0.001, 100, 81)
        fade = itur.rain_attenuation(
            latitude, longitude, frequency, elevation, altitude / 1e3, percent, rain_rate, tilt
        )
    return np.log(percent), np.log(fade.value)


def fades(p, generator, samples):
    """A↑, A↓ and A↑,I as power ratios."""
    for site, frequency in (
        ("transmitter_", p.frequency),
        ("receiver_", p.downlink_frequency),
        ("", p.frequency),
    ):
        own = {n: getattr(p, site + n, None) for n in ("latitude", "longitude", "altitude")}
        at = [getattr(p, n) if value is None else value for n, value in own.items()]
        rate = getattr(p, site + "rain_rate")
        curve = rain_curve(*at, frequency, p.satellite_longitude, rate, p.tilt)
        percent = 100 * (1 - generator.random(samples))
        percent = annual_percent(percent) if p.period == "worst-month" else percent
        fade = np.exp(np.interp(np.log(percent), *curve))
        yield linear(fade * (percent <= 5) if p.light_rain == "zero" else fade)


def pointing_errors(p, generator, samples):
    if p.errors is not None:
        rows = generator.integers(len(p.errors["azimuth"]), size=samples)
        return np.asarray(p.errors["elevation"])[rows], np.asarray(p.errors["azimuth"])[rows]
    if p.alpha is None:
        return generator.normal(0, p.sigma, (2, samples))
    return p.c * stats.levy_stable.rvs(p.alpha, 0, size=(2, samples), random_state=generator)


def outages(p, z_s, z_t):
    """The fade margin in dB, and the percentages of the time that Z_s and Z_t exceed it."""
    static = p.target_unavailability * (1 - p.allowance / 100)
    margin = np.quantile(z_s, 1 - static / 100)
    return 10 * np.log10(margin), static, 100 * np.mean(z_t > margin)


def s1857_interference(samples, seed=0, **given):
    p, generator = parameters(S1857, given), np.random.default_rng(seed)
    path_loss(p, S1857, "uplink_loss", 207, "frequency")
    path_loss(p, S1857, "downlink_loss", 205.3, "downlink_frequency", "receiver_")
    dish = p.diameter, p.frequency, p.illumination
    s1 = pointing(p.latitude, p.longitude, p.satellite_longitude)
    s2 = pointing(p.latitude, p.longitude, p.other_longitude)
    g_phi = gain(off_axis(s2, s1), *dish)
    b_s = static_boresight(*dish, 25, -14) * linear(p.mask_offset)  # step 1, for all N together
    step = p.other_longitude - p.satellite_longitude
    further = [p.satellite_longitude + n * step for n in (-1, 2, -2, 3)[: p.further_satellites]]
    further = p.further_longitudes["longitude"] if p.further_longitudes else further
    g_further = sum(
        gain(off_axis(pointing(p.latitude, p.longitude, s), s1), *dish) for s in further
    )

    gain_s2 = p.satellite_gain if p.interfering_gain is None else p.interfering_gain
    gt_s2 = p.satellite_gt if p.interfering_gt is None else p.interfering_gt
    c1 = linear(gain_s2 - p.satellite_gain + p.receiver_off_axis_gain) / g_phi  # step 2
    c2 = b_s * g_phi * linear(p.satellite_gt - p.uplink_loss) / BOLTZMANN
    c3 = linear(p.receiver_gt + p.satellite_gain - p.satellite_gt - p.downlink_loss)
    c4 = p.rain_temperature / p.receiver_temperature
    c5 = BOLTZMANN * linear(p.uplink_loss - gt_s2) / b_s
    c5 *= 1 + len(further)  # each satellite sends its noise down
    others = c2 * c3 * (g_further / g_phi + c1 * len(further))
    whole = 1 + c1 * c2 * c3 * (1 + c5) + c2 * c3 + c3 + others
    d1, d2 = (1 + c4) / whole, (c1 * c2 * c3 * c5 + c3 - c4) / whole
    d3 = (c1 * c2 * c3 + c2 * c3 + others) / whole

    up, down, up_i = fades(p, generator, samples)  # step 3
    z_s = up / up_i * (down * up_i * d1 + up_i * d2 + d3)  # step 4

    e3, e4 = c2 * c3 / whole / g_phi, c1 * c2 * c3 / whole  # step 7
    errors = pointing_errors(p, generator, samples)  # step 8
    g_t_phi, g_t_0 = (gain(off_axis(s2, towards, errors), *dish) for towards in (s1, s2))
    delta_b = b_s / (p.simultaneous * linear(p.boresight) / 40e3)  # step 9
    moving = (g_t_phi * e3 + g_t_0 * e4) / delta_b + others / whole
    z_t = up / up_i * (down * up_i * d1 + up_i * d2 + moving)  # step 10
    margin, static, total = outages(p, z_s, z_t)  # steps 5, 6, 11 and 12

    mean = moving.mean() * whole
    f_t = mean / (1 + c3 + mean + c1 * c2 * c3 * c5)  # eq. (32); eq. (31) is d3
    return {
        "off_axis_angle": np.degrees(off_axis(s2, s1)),
        "fade_margin": margin,
        "unavailability": total,
        "unavailability_increase": 100 * (total - static) / total,  # step 13
        "long_term_increase": 100 * (f_t - d3) / f_t,
        "samples": {"z_s": z_s, "z_t": z_t, "on_axis": g_t_0, "off_axis": g_t_phi, "i": moving},
    }


def terminal_sites(p, generator, samples):
    """Even over a spherical cap: drawn round the pole, and turned to the region's centre."""
    height = 1 - generator.random(samples) * (1 - np.cos(p.radius / EARTH))
    bearing, across = generator.uniform(0, 2 * np.pi, samples), np.sqrt(1 - height**2)
    up, east = position(p.latitude, p.longitude, 1), position(0, p.longitude + 90, 1)
    parts = np.column_stack([height, across * np.cos(bearing), across * np.sin(bearing)])
    x, y, z = (parts @ np.array([up, east, np.cross(up, east)])).T
    return np.degrees(np.arcsin(z)), np.degrees(np.arctan2(y, x))


def s2029_terminals(p, generator, samples):
    """Steps 2 and 3 of §2. Gives eqs. (8) and (16) in W/Hz, as a function of the errors."""
    site = terminal_sites(p, generator, samples)
    mix = p.apertures if p.diameter is None else {"diameter": [p.diameter]}
    sizes = np.array(mix["diameter"])
    shares = np.array(mix.get("share", np.ones(len(sizes))))
    kind = generator.choice(len(sizes), samples, p=shares / shares.sum())
    limits = np.array([static_boresight(d, p.frequency, p.illumination, 19, -10) for d in sizes])
    each = np.minimum(limits * linear(p.mask_offset) / p.simultaneous, linear(p.boresight) / 40e3)
    b_r = p.simultaneous * each[kind]
    centre = position(p.latitude, p.longitude)
    aim = centre if p.beam_latitude is None else position(p.beam_latitude, p.beam_longitude)

    def received(longitude, aim):
        satellite = position(0, longitude, ORBIT)
        ray, axis = position(*site) - satellite, aim - satellite
        distance = np.linalg.norm(ray, axis=1)
        delta = np.arccos(np.minimum(ray @ axis / distance / np.linalg.norm(axis), 1))
        beam = linear(p.beam_gain) * gain(delta, p.beam_diameter, p.frequency)
        return beam, (distance / np.linalg.norm(centre - satellite)) ** 2

    beam_v, further = received(p.satellite_longitude, aim)
    beam_i, _ = received(p.other_longitude, centre)
    s_v, s_i = pointing(*site, p.satellite_longitude), pointing(*site, p.other_longitude)

    def interference(errors=(0, 0)):
        dish = sizes[kind], p.frequency, p.illumination
        via_v = gain(off_axis(s_i, s_v, errors), *dish) * beam_v * linear(p.gamma_victim)
        via_i = gain(off_axis(s_i, s_i, errors), *dish) * beam_i * linear(p.gamma_interfering)
        return b_r * (via_v + via_i) / (linear(p.uplink_loss) * further)

    return interference


def time_averages(p, generator, levels):
    """Steps 1, 4 and 5 of §2, with each burst's terminal drawn from `levels`."""
    mean, trials = p.burst_duration, min(len(levels), 20_000)
    shape = trials, int(p.averaging_time / mean + 8 * np.sqrt(p.averaging_time / mean) + 10)
    durations = {
        "exponential": lambda: generator.exponential(mean, shape),
        "uniform": lambda: generator.uniform(0, 2 * mean, shape),
        "fixed": lambda: np.full(shape, mean),
    }[p.burst_distribution]()
    inside = np.diff(np.minimum(durations.cumsum(axis=1), p.averaging_time), prepend=0)
    return (inside * generator.choice(levels, shape)).sum(axis=1) / p.averaging_time


def s2029_network(samples, seed=0, **given):
    p, generator = parameters(S2029, given), np.random.default_rng(seed)
    path_loss(p, S2029, "uplink_loss", 213.09, "frequency")
    if p.beam_gain is None:
        p.beam_gain = 51.83 + 20 * np.log10(p.beam_diameter * p.frequency / (1.75 * 28.75))
    interference = s2029_terminals(p, generator, samples)  # §3, steps 1 and 2
    steady = interference()
    i_long = averages = steady.mean()
    if p.averaging_time is not None:
        averages = time_averages(p, generator, steady)
        i_long = np.resize(averages, samples)
    theta_v = p.receiver_temperature
    c1 = p.satellite_temperature / theta_v * linear(p.gamma_victim)  # step 3
    c2 = p.interfering_temperature / theta_v * linear(p.gamma_interfering)
    c3, c4 = p.rain_temperature / theta_v, i_long / (BOLTZMANN * theta_v)
    d1, d2, d3 = (part / (1 + c1 + c2 + c4) for part in (1 + c3, c1 + c2 - c3, c4))
    up, down, up_i = fades(p, generator, samples)
    z_s = up * (down * d1 + d2 + d3 / up_i)
    i_tot = interference(pointing_errors(p, generator, samples))  # step 4
    z_t = up * (down * d1 + d2 + i_tot / i_long * d3 / up_i)
    margin, static, total = outages(p, z_s, z_t)  # step 5
    to_delta_t = 100 / BOLTZMANN / (theta_v * (1 + c1))  # eq. (1)
    return {
        "delta_t_over_t": steady.mean() * to_delta_t,
        "fade_margin": margin,
        "unavailability": total,
        "short_term_increase": 100 * (total - static) / total,
        "long_term_increase": 100 * (i_tot.mean() - steady.mean()) / i_tot.mean(),
        "samples": {"z_s": z_s, "z_t": z_t, "delta_t": averages * to_delta_t, "i": i_tot},
    }
