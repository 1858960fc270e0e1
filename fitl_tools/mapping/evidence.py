"""What a solved drive shows of the floor. Points are complex numbers, in the frame of the map."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from fitl_core.arrays import Array
from fitl_tools.mapping.settings import MapSettings
from fitl_tools.survey.adjustment import Adjustment
from fitl_tools.survey.legs import Contact
from fitl_tools.survey.network import SIZE, YAW, X, Y, Z
from fitl_tools.survey.solver import local_sigmas

PROBE_SPACING = 0.25
"""Metres between the poses whose uncertainty is worked out. The others' is interpolated."""
SLIP_DOUBT = 4.0
"""A slip happens at one unknown instant, so the error around it can be this many times what an even drift gives."""
LEAP = 0.1
"""A step that is so many metres longer than the wheels say was not driven."""
SAME_STOP = 0.3
"""Stops within this many metres of an earlier one are the same place."""


@dataclass(frozen=True)
class Stop:
    """A place where the robot stood still."""

    place: complex
    yaw: float
    seconds: float


@dataclass(frozen=True, eq=False)
class Evidence:
    """All drives together."""

    paths: list[Array]
    """Of the robot's centre, where that is known well enough."""
    doubtful: list[Array]
    """The rest of its track."""
    sights: Array
    """Triangles, (n, 3), from the lens toward a tag's two sides, as far as the view shows free floor."""
    sighted: Array
    """The id of each triangle's tag."""
    contacts: list[tuple[complex, float, Contact]]
    """Each with the robot's place and heading."""
    stops: list[Stop]


def uncertainties(fit: Adjustment) -> tuple[Array, Array]:
    """Standard deviations of each tag's unknowns against the other tags, and of each pose's place against the tags."""
    net = fit.net
    travel = np.r_[0, np.cumsum(abs(np.diff(fit.x[net.poses[:, :2]] @ (1, 1j))) + abs(np.diff(net.odometry[:, 5])))]
    ends = np.flatnonzero(np.diff(net.track_of, prepend=-1) | np.diff(net.track_of, append=-1))
    probes = np.union1d(np.unique(travel // PROBE_SPACING, return_index=True)[1], ends)
    of_tags, of_probes = local_sigmas(fit.x, fit.terms, net.tags, net.poses[probes, :2])
    return of_tags, np.interp(np.arange(len(travel)), probes, np.hypot(*of_probes.T))


def gather(fit: Adjustment, drift: Array, ids: list[int], settings: MapSettings) -> Evidence:
    """`drift` is each pose's standard deviation. Only lines of sight to the tags in `ids` count."""
    net, poses = fit.net, fit.x[fit.net.poses]
    places, yaws = poses[:, :2] @ (1, 1j), poses[:, 2].tolist()
    trusted = drift * np.where(fit.slipped, SLIP_DOUBT, 1.0) <= settings.max_drift
    leaps = abs(np.diff(places)) > abs(np.diff(net.odometry[:, :2] @ (1, 1j))) + LEAP
    cuts = np.flatnonzero(np.diff(net.track_of) | np.diff(trusted) | leaps) + 1
    pieces = [(trusted[a], places[a:b]) for a, b in pairwise([0, *cuts, len(places)])]
    contacts, stops = [], list[Stop]()
    for track, first in zip(fit.tracks, np.searchsorted(net.track_of, np.arange(len(fit.tracks))).tolist()):
        contacts += [(complex(places[first + k]), yaws[first + k], met) for k, met in track.contacts]
        for k, seconds in track.stops:
            stop = Stop(complex(places[first + k]), yaws[first + k], seconds)
            new = all(abs(stop.place - other.place) > SAME_STOP for other in stops)
            if new and trusted[first + k] and seconds >= settings.least_stop:
                stops.append(stop)
    seen = net.ids[net.seen_tag]
    used = fit.fits & trusted[net.seen_from] & np.isin(seen, ids)
    good, bad = ([path for sure, path in pieces if sure == wanted] for wanted in (True, False))
    return Evidence(good, bad, _sights(fit, settings.sight_rise)[used], seen[used], contacts, stops)


def _sights(fit: Adjustment, most_rise: float) -> Array:
    """The whole tag was in view, so nothing stood as high as the line from the lens to its lower edge.

    That line rises by h over its length, so it stays low enough for the share `most_rise` / h of it.
    """
    net = fit.net
    poses, tags = fit.x[net.poses[net.seen_from]], fit.x[net.tags[net.seen_tag]]
    lenses = poses[:, :2] @ (1, 1j) + net.lenses[:, :2] @ (1, 1j) * np.exp(1j * poses[:, 2])
    halves = net.sizes[net.seen_tag] * np.exp(tags[:, SIZE]) / 2
    rises = tags[:, Z] - halves - net.lenses[:, 2]
    shares = np.divide(most_rise, rises, out=np.ones(len(rises)), where=rises > most_rise)
    ahead, aside = tags[:, X] + 1j * tags[:, Y] - lenses, 1j * halves * np.exp(1j * tags[:, YAW])
    return np.c_[lenses, lenses + shares * (ahead - aside), lenses + shares * (ahead + aside)]
