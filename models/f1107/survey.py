"""Loop 3 of Appendix 1: every route's exposure, boiled down to what the outputs need."""

import functools
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ..arrays import Array, to_db
from ..tables import Table
from .deployment import Deployment, Routes
from .exposure import Scene
from .listed_routes import listed_routes
from .random_routes import random_routes
from .ranking import Distribution, Ranking

SCATTER_POINTS = 3000


@dataclass(frozen=True)
class Population:
    """The routes under survey: `stations` if given, or else `routes` random ones."""

    deployment: Deployment
    routes: int
    stations: Table | None
    seed: int

    def batches(self) -> Iterator[Routes]:
        plan = self.deployment
        if self.stations is None:
            return random_routes(plan, self.routes, self.seed)
        return listed_routes(self.stations, plan.elevation, plan.both_directions)


@dataclass(frozen=True)
class Survey:
    """Distributions of Σ pfd·G in dB. Adding the budget turns them into those of I/N.

    `scatter` has rows of Σ pfd·G, azimuth and arrival angle for the first receivers.
    """

    stations: Distribution
    routes: Distribution
    worst_in_route: Distribution
    scatter: Array
    receivers: int


@functools.lru_cache(maxsize=32)
def survey(population: Population, scene: Scene, offset: float) -> Survey:
    origin = _origin(population, scene, offset)
    stations = routes = worst_in_route = Ranking()
    scatter, receivers = np.empty((3, 0)), 0
    plan, sampled = population.deployment, population.stations is None
    lone_receivers = sampled and plan.single_stations and not plan.both_directions
    for directions, hops in population.batches():
        seen = [scene.exposure(d._replace(longitude=d.longitude - origin)) for d in directions]
        totals = np.stack([exposure.total for exposure in seen])
        if lone_receivers:
            stations = routes = worst_in_route = stations.including(to_db(totals[0]))
        else:
            firsts = np.cumsum(hops) - hops
            stations = stations.including(to_db(totals.T.ravel()), hops * len(totals))
            # Eq. (2) for each direction; the worse one counts.
            routes = routes.including(to_db(np.add.reduceat(totals, firsts, 1).max(axis=0) / hops))
            peaks = np.maximum.reduceat(totals.max(axis=0), firsts)
            worst_in_route = worst_in_route.including(to_db(peaks))
        if (room := SCATTER_POINTS - receivers) > 0:
            rows = to_db(totals), [d.azimuth for d in directions], [e.arrival for e in seen]
            scatter = np.hstack([scatter, [np.ravel(row, order="F")[:room] for row in rows]])
        receivers += totals.size
    return Survey(
        stations.distribution(sampled),
        routes.distribution(sampled),
        worst_in_route.distribution(sampled),
        scatter=np.pad(
            scatter, [(0, 0), (0, SCATTER_POINTS - scatter.shape[1])], constant_values=np.nan
        ),
        receivers=receivers,
    )


def _origin(population: Population, scene: Scene, offset: float) -> float:
    """The longitude from which the constellation's own longitudes count."""
    satellites = scene.constellation
    if not satellites.evenly_spaced:
        return 0.0
    if population.stations is None:
        middle = population.deployment.longitude_min + population.deployment.width / 2
        return middle + float(satellites.nearest(offset))
    # A list's satellites count from Greenwich, so that adding a station moves none of them.
    mean = np.exp(1j * np.radians(population.stations["longitude"])).mean()
    middle = float(np.angle(mean, deg=True))
    return middle + float(satellites.nearest(offset - middle))
