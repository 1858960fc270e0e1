"""The camera's, the mount's and the odometry's flaws, by least squares over the whole drive.

The survey's adjustment gives the start. It takes the flaws to be small, because it is after the tags. Here they are
what is sought, so their priors are wide, and whatever could pass for one of them is an unknown too. The standard
deviations therefore grow when the drive cannot tell two apart.
"""

import math
from dataclasses import dataclass, replace

import numpy as np
from transforms3d.euler import mat2euler

from fitl_core.arrays import Array
from fitl_core.camera import OPTICAL_TO_BODY, Mount
from fitl_core.geometry.planar import wrap
from fitl_core.tags import Layout, Tag
from fitl_tools.doctor.findings import Estimate
from fitl_tools.doctor.sightings import CAMERA_PRIORS, corner_term, moving
from fitl_tools.survey import network
from fitl_tools.survey.adjustment import OUTLIER, Adjustment, adjust, joined_parts
from fitl_tools.survey.network import SIZE, Network, Z, rotations
from fitl_tools.survey.settings import SurveySettings
from fitl_tools.survey.solver import Term, minimise, sigmas
from fitl_tools.survey.tracks import Track

ODOMETRY_PRIORS = {
    network.STRETCH: 0.015,
    network.OVERTURN: 0.3,
    network.VEER: 0.03,
    network.LAG: 0.5,
    network.NAP_X: 0.01,
    network.NAP_Y: 0.01,
}
"""Wheels measure well. Without a layout they are the only ruler, and set how well the tags' size is known."""
PRIOR_KNEE = 3.0
"""Standard deviations beyond which a prior lets go."""
PRINT_SIGMA, SIZE_SIGMA, LEAN_SIGMA, HUNG_SIGMA = 0.3, 0.003, 0.03, 0.015
"""Of all tags' size and of one's against the rest, as shares; of a tag's lean, rad; of its place in a layout, m."""
MISPLACED = 0.1
"""Metres from its place in the layout beyond which a tag is named."""
ROUNDS = 3
"""Of solving, and measuring the noise from what is left."""
FIRST_ROCKING, LEAST_ROCKING = 0.01, 0.0003
"""Radians by which the body is taken to pitch, until that has been measured; and at the least."""
ROCKING_SKEW = 0.4
"""The share by which that pitch changes over a focal length of rows: 15 rad/s of nodding over 25 ms of readout."""
LEAST_NOISE = 0.2
"""Pixels. A detector's corners may scatter less, but its errors repeat from frame to frame and do not average out."""
TAKEN_BY_POSE = 1.5
"""Degrees of freedom that a pose takes from its frame's corners. Odometry gives the rest."""
SIDEWAYS = 0.25
"""Wheels slip sideways by this share of what they slip along their track. The mount's yaw rests on that."""
TYPICAL_STEP_MISFIT = 2.5
"""The misfit that nine in ten of odometry's steps stay under, if it is as noisy as the survey expects."""
LEFT_OUT = {"stamp_offset": 0.003, "roll": 0.001, "pitch": 0.001, "yaw": 0.001, "focal": 0.004, "size": 0.003}
"""Added to these standard deviations in quadrature, for the errors that do not average out over many frames."""


@dataclass(frozen=True, eq=False)
class Fit:
    """The estimates are those of `CAMERA_PRIORS`, with absolute angles and place, and these four.

    `stamp_offset` is the seconds to add to the images' stamps. `size`, `distance` and `turn` are the logarithms of the
    tags' true size over the nominal one, and of the true distance and turn over the odometry's.
    """

    estimates: dict[str, Estimate]
    noise: float
    """Of a corner at rest, in pixels."""
    agreeing: float
    """The share of sightings that the fit explains."""
    nominal_size: float
    """Of most of the tags that were seen."""
    rulers: int
    """How many tags of the layout give the scale."""
    misplaced: list[int]

    def mount(self, told: Mount) -> Mount:
        """The mount as fitted, at the height of `told`."""
        x, y, *angles = (self.estimates[name].value for name in ("x", "y", "roll", "pitch", "yaw"))
        return Mount.from_angles(x, y, told.position[2], *angles)


def mount_angles(mount: Mount) -> tuple[float, float, float]:
    """The roll, pitch and yaw that `Mount.from_angles` takes."""
    return mat2euler(mount.rotation @ OPTICAL_TO_BODY.T)


def fit_flaws(tracks: list[Track], layout: Layout | None, size: float) -> Fit | None:
    """None if no tag was seen often enough. `size` is that of the tags that the layout lacks."""
    settings = SurveySettings(size=size)
    parts = joined_parts(tracks, settings.min_sightings)[0]
    if not parts:
        return None
    problem = _Problem(adjust(tracks, parts, Layout(()), settings), layout.by_id if layout else {}, size, parts)
    for _ in range(ROUNDS):
        problem.improve()
    return problem.result()


class _Problem:
    """The survey's unknowns, followed by the camera's, the layout's pose, and the body's rocking at each pose."""

    def __init__(self, start: Adjustment, known: dict[int, Tag], size: float, parts: list[set[int]]) -> None:
        self.net, self.track = net, track = start.net, start.tracks[0]
        self.nominal = np.array([known[number].size if number in known else size for number in net.ids.tolist()])
        ends = np.cumsum([len(CAMERA_PRIORS), 3, 2 * len(net.poses)])
        self.camera, frame, nods = np.split(net.count + np.arange(ends[-1]), ends[:-1])
        self.nods = nods.reshape(-1, 2)
        told = dict(zip(("roll", "pitch", "yaw", "x", "y"), (*mount_angles(track.mount), *track.mount.position)))
        given = np.array([told.get(name, 0.0) for name in CAMERA_PRIORS])
        self.x = np.r_[start.x, given, np.zeros(frame.size + nods.size)]
        _carry_over(self.x, start, self.camera, self.nominal)

        # One robot drove all the tracks, so they share the first one's flaws.
        shared = np.arange(len(self.x))
        shared[net.tracks] = net.tracks[0]
        self.steps = replace(start.terms[1], indices=shared[start.terms[1].indices])
        self.priors = [
            _prior(self.camera, given, list(CAMERA_PRIORS.values())),
            _prior(net.tracks[0, list(ODOMETRY_PRIORS)], np.zeros(1), list(ODOMETRY_PRIORS.values())),
            *_tag_terms(net),
        ]
        joined = max((sorted(part & known.keys()) for part in parts), key=len)
        self.rulers = np.flatnonzero(np.isin(net.ids, joined))
        places = np.array([complex(known[number].x, known[number].y) for number in net.ids[self.rulers].tolist()])
        _set_scale(self.x, net, frame, self.rulers, places, track.mount.position[2])
        self.hung = [_layout_term(net, frame, self.rulers, places)] if len(self.rulers) > 1 else []
        self.at_rest, self.rocking = start.pixel_noise, FIRST_ROCKING
        self.noise = max(self.at_rest, LEAST_NOISE) * (1 + net.turn_rates)
        self.terms: list[Term] = []

    def improve(self) -> None:
        """Solve, and measure the corners' noise and the rocking from what is left."""
        net, seen_from = self.net, self.net.seen_from
        slack = max(1.0, float(np.quantile(self.steps.misfit(self.x), 0.9)) / TYPICAL_STEP_MISFIT)
        corners = corner_term(net, self.camera, self.nods, self.nominal, self.noise)
        self.terms = [corners, _weighted(self.steps, slack), _rocking_term(net, self.nods, self.rocking)]
        self.terms += self.priors + self.hung
        self.x = minimise(self.x, self.terms)
        self.noise, self.at_rest = _measured_noise(net, corners.misfit(self.x) * self.noise)
        pitches = self.x[self.nods[seen_from, 0]][moving(net)[seen_from] == 1]
        self.rocking = max(_root_mean_square(pitches), LEAST_ROCKING)

    def result(self) -> Fit:
        net, x = self.net, self.x
        wheels = net.tracks[0, [network.STRETCH, network.OVERTURN, network.LAG]]
        names, indices = (
            [*CAMERA_PRIORS, "size", "distance", "turn", "stamp_offset"],
            np.r_[self.camera, net.scale, wheels],
        )
        values = dict(zip(names, x[indices].tolist()))
        values["stamp_offset"] = self.track.stamp_offset - values["stamp_offset"]
        estimates = {
            name: Estimate(values[name], math.hypot(sigma, LEFT_OUT.get(name, 0.0)))
            for name, sigma in zip(names, sigmas(x, self.terms, indices).tolist())
        }
        misplaced = net.ids[self.rulers][self.hung[0].misfit(x) * HUNG_SIGMA > MISPLACED].tolist() if self.hung else []
        agreeing = float(np.mean(self.terms[0].misfit(x) < OUTLIER))
        return Fit(estimates, self.at_rest, agreeing, float(np.median(self.nominal)), len(self.rulers), misplaced)


def _carry_over(x: Array, start: Adjustment, camera: Array, nominal: Array) -> None:
    """Start the camera's unknowns from the survey's, and count each tag's size from its own nominal one."""
    net, told = start.net, start.tracks[0].mount
    flaws, index = start.x[net.tracks[0]], dict(zip(CAMERA_PRIORS, camera))
    rotation = rotations(*flaws[network.OF_MOUNT, None])[0] @ told.rotation
    x[camera[:3]] += wrap(np.subtract(mount_angles(replace(told, rotation=rotation)), x[camera[:3]]))
    x[[index["focal"], index["k1"]]] = flaws[[network.FOCAL, network.BARREL]]
    x[net.tags[:, SIZE]] += np.log(net.sizes / nominal)
    x[net.scale] = np.median(x[net.tags[:, SIZE]])


def _set_scale(x: Array, net: Network, frame: Array, rulers: Array, places: Array, height: float) -> None:
    """Scale the room to the layout, or else to the odometry, and start `frame` as the layout's pose in it."""
    stretch, found = net.tracks[0, network.STRETCH], x[net.tags[rulers, :2]] @ (1, 1j)
    scale = math.exp(-x[stretch])
    if len(rulers) > 1:
        a, b = np.triu_indices(len(rulers), 1)
        ratios = (found[a] - found[b]) * (places[a] - places[b]).conj()
        if len(rulers) > 2:
            scale = float(np.median(abs(places[a] - places[b]) / np.maximum(abs(found[a] - found[b]), 1e-3))) or scale
        turn = np.angle(ratios.sum())
        shifts = scale * found - places * np.exp(1j * turn)
        x[frame] = np.median(shifts.real), np.median(shifts.imag), turn
    x[net.poses[:, :2]] *= scale
    x[net.tags[:, :2]] *= scale
    x[net.tags[:, Z]] = height + scale * (x[net.tags[:, Z]] - height)
    x[np.r_[net.tags[:, SIZE], net.scale, stretch]] += math.log(scale)


def _prior(indices: Array, means: Array, spreads: list[float]) -> Term:
    return Term(indices[:, None], lambda v: (v - means[:, None]) / np.array(spreads)[:, None], PRIOR_KNEE)


def _tag_terms(net: Network) -> list[Term]:
    """Tags hang about plumb, and one printer made them all."""
    sizes = np.c_[net.tags[:, SIZE], net.scale.repeat(len(net.ids))]
    return [
        Term(net.tags[:, [network.PITCH]], lambda v: v / LEAN_SIGMA, PRIOR_KNEE),
        Term(sizes, lambda v: (v[:, :1] - v[:, 1:]) / SIZE_SIGMA, PRIOR_KNEE),
        Term(net.scale[None], lambda v: v / PRINT_SIGMA),
    ]


def _layout_term(net: Network, frame: Array, rulers: Array, places: Array) -> Term:
    """Each known tag is near its place, once the layout is turned and shifted as a whole."""

    def residuals(v: Array) -> Array:
        misses = (v[:, :2] - v[:, 2:4]) @ (1, 1j) - places * np.exp(1j * v[:, 4])
        return np.c_[misses.real, misses.imag] / HUNG_SIGMA

    return Term(np.c_[net.tags[rulers, :2], np.tile(frame, (len(rulers), 1))], residuals, PRIOR_KNEE)


def _weighted(term: Term, slack: float) -> Term:
    """Odometry's term, whose residuals are forward, sideways and turn, for wheels `slack` times noisier than usual."""
    return replace(term, residuals=lambda v: term.residuals(v) / (slack * np.array([1, SIDEWAYS, 1])))


def _rocking_term(net: Network, nods: Array, rocking: float) -> Term:
    """The body pitches about level, by `rocking` radians in motion and hardly at rest."""
    spreads = np.maximum(rocking * moving(net), LEAST_ROCKING)[:, None] * (1, ROCKING_SKEW)
    return Term(nods, lambda v: v / spreads, PRIOR_KNEE)


def _measured_noise(net: Network, misses: Array) -> tuple[Array, float]:
    """Each sighting's corner noise, and that at rest: the median of the third of the sightings that turned alike."""
    freedom = 8 - TAKEN_BY_POSE * len(np.unique(net.seen_from)) / len(misses)
    thirds = [third for third in np.array_split(np.argsort(net.turn_rates, kind="stable"), 3) if len(third)]
    # The median of χ² lies about 2/3 below its degrees of freedom.
    noises = [float(np.median(misses[third])) / math.sqrt(freedom - 2 / 3) for third in thirds]
    rates = [np.median(net.turn_rates[third]) for third in thirds]
    return np.maximum(np.interp(net.turn_rates, rates, noises), LEAST_NOISE), noises[0]


def _root_mean_square(values: Array) -> float:
    return math.sqrt(np.mean(values**2)) if len(values) else 0.0
