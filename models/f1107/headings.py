"""The headings under which F.1107's models list their parameters."""

HEADINGS = {
    "Main parameters": "spacing pfd_level peak_gain frequency latitude azimuth elevation",
    "Stations": "routes stations l*itude* hop* azimuth_* elevation_* orbit_avoidance both_*",
    "Antenna": "pattern diameter d_over_lambda beamwidth side_lobes downtilt envelope k k_? pol*",
    "Satellites": "pfd_mask mask_offset *satellite* offset arc_* inclination* seed",
    "Path": "refraction altitude gases water_vapour rain",
    "Receiver": "feeder_loss noise_* nonlinear_*",
    "Criteria": "*_criterion *_percent",
}
