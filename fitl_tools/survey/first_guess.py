"""A start for the adjustment: headings first, then positions, since each is nearly linear given the one before."""

import cmath
import math

import cv2
import numpy as np

from fitl_core.arrays import Array
from fitl_core.formats.foreign_layouts import BUNDLE_AXES
from fitl_core.geometry.planar import wrap
from fitl_tools.survey.network import OVERTURN, PITCH, PRIOR_KNEE, ROLL, SQUARE, YAW, Network, Z
from fitl_tools.survey.solver import NO_KNEE, Term, minimise

PIXEL_NOISE = 0.5
"""Assumed of a corner until the adjustment has measured it."""
PLACE_SIGMA, RANGE_SIGMA = 0.05, 0.05
"""Of where one sighting puts a tag: in metres, and as a share of its range."""
LEAN_SIGMA, LEAST_YAW_SIGMA = 0.15, 0.02
"""Radians: how far one sighting may show an upright tag to lean, and the best that it can give its yaw."""
LEAST_SLANT = 0.15
"""A tag's yaw shows in its width, in proportion to the sine of its slant; head-on, perspective gives this much."""
MIRROR_SOFTNESS = 4.0
"""The difference in cost over which the doubt between a square's two poses falls by a factor e."""
DRIFT, FACING_VARIANCE = 0.01, 0.05
"""Variances, in rad²: what each metre or radian adds to the heading's, and the least of one sighting's yaw. Both are
generous, since `_follow` only has to keep count of whole turns."""
ASTRAY, MISREAD_SHARE = 3.0, 0.1
"""A tag seems to have moved if more than this share of its sightings put it so many standard deviations off."""
SLIP_ROUNDS = 8
"""Each gathers more of a slip into the stretch where it happened."""
OUTLINE = np.ascontiguousarray(SQUARE[::-1, [1, 2, 0]])
"""The unit tag as OpenCV's solver wants it: clockwise from top-left, with x right and y up."""


def first_guess(net: Network) -> Array:
    """All unknowns, in a frame of no meaning."""
    views = np.array([_view(net, k) for k in range(len(net.points))])
    offsets, (yaws, spreads, rolls, pitches) = views[:, :3], views[:, 3:].T
    x = np.zeros(net.count)
    x[net.poses[:, 2]], x[net.tags[:, YAW]] = _chain_headings(net, yaws, spreads)
    x[net.tracks[:, OVERTURN]] = np.log(net.turn_scales)
    for tag, indices in enumerate(net.tags):
        own = net.seen_tag == tag
        x[indices[[Z, PITCH]]] = np.median(offsets[own, 2]), np.median(pitches[own])
        x[indices[ROLL]] = np.angle(np.exp(1j * rolls[own]).sum())

    odometry = net.odometry_term()
    turns = Term(odometry.indices, lambda v: odometry.residuals(v)[:, 2:], odometry.knee)
    ends = np.c_[net.poses[net.seen_from, 2], net.tags[net.seen_tag, YAW]]
    facings = Term(ends, lambda v: (wrap(v[:, 1] - v[:, 0] - yaws) / spreads)[:, None], PRIOR_KNEE)
    x = minimise(x, [turns, facings, net.track_term()])

    reach = (offsets[:, 0] + 1j * offsets[:, 1]) * np.exp(1j * x[net.poses[net.seen_from, 2]])
    ends = np.c_[net.poses[net.seen_from, :2], net.tags[net.seen_tag, :2]]
    expected, spread = np.c_[reach.real, reach.imag], PLACE_SIGMA + RANGE_SIGMA * abs(reach)[:, None]

    def misplaced(v: Array) -> Array:
        return (v[:, 2:] - v[:, :2] - expected) / spread

    # A robust loss sooner gives up sightings than odometry. That is right for one id that hangs twice; but if several
    # tags seem to have moved, it is the robot that has, and the slip must be found first.
    plain, robust = Term(ends, misplaced), Term(ends, misplaced, PRIOR_KNEE)
    x = minimise(x, [_moves(net, x, 1.0, NO_KNEE), plain], 3)
    guess = minimise(x, [_moves(net, x, 1.0, odometry.knee), robust])
    astray = np.bincount(net.seen_tag, robust.misfit(guess) > ASTRAY) / np.bincount(net.seen_tag)
    if (astray > MISREAD_SHARE).sum() <= 1:
        return guess
    for _ in range(SLIP_ROUNDS):
        x = minimise(x, [_moves(net, x, slack := net.slips(x), NO_KNEE), plain], 3)
    return minimise(x, [_moves(net, x, slack, odometry.knee), robust])


def _moves(net: Network, x: Array, slack: Array | float, knee: float) -> Term:
    """Odometry's say on the positions alone."""
    term = net.odometry_term(slack).holding_all_but(net.poses[:, :2], x)
    return Term(term.indices, lambda v: term.residuals(v)[:, :2], knee)


def _view(net: Network, k: int) -> tuple[float, ...]:
    """From one sighting: the tag's centre in the robot's frame, its yaw there and that yaw's spread, roll and pitch.

    A small square has two poses that look alike. The likelier is taken, and the other widens the spread.
    """
    points = np.ascontiguousarray(net.points[k, ::-1])
    size, focal_length = net.sizes[net.seen_tag[k]], net.focal_lengths[k]
    _, turns, shifts, errors = cv2.solvePnPGeneric(OUTLINE, points, np.eye(3), np.zeros(4), flags=cv2.SOLVEPNP_IPPE)
    poses = []
    for turn, shift, error in zip(turns, shifts, np.ravel(errors)):
        R = net.mountings[k] @ cv2.Rodrigues(turn)[0] @ BUNDLE_AXES
        cost = 8 * (float(error) * focal_length / PIXEL_NOISE) ** 2 + (R[2, 0] / LEAN_SIGMA) ** 2
        if math.isfinite(cost):
            poses.append((cost, math.atan2(R[1, 0], R[0, 0]), R, net.mountings[k] @ shift.ravel() * size))
    if not poses:
        return 1.0, 0.0, 0.0, 0.0, 1e3, 0.0, 0.0
    poses.sort(key=lambda pose: pose[0])
    (cost, yaw, R, centre), (other_cost, other_yaw, _, _) = poses[0], poses[-1]
    edge = focal_length * size / max(np.linalg.norm(centre), 0.01)
    slant = abs(math.sin(yaw - math.atan2(centre[1], centre[0])))
    doubt = math.exp((cost - other_cost) / MIRROR_SOFTNESS) * wrap(yaw - other_yaw)
    spread = math.hypot(LEAST_YAW_SIGMA, PIXEL_NOISE / (edge * max(slant, LEAST_SLANT)), doubt)
    return *(centre + net.lenses[k]), yaw, spread, math.atan2(R[2, 1], R[2, 2]), -math.asin(np.clip(R[2, 0], -1, 1))


def _chain_headings(net: Network, yaws: Array, spreads: Array) -> tuple[Array, Array]:
    """Headings and tag yaws that are right to well within half a turn, with the tracks turned to agree."""
    headings = net.odometry[:, 2] * net.turn_scales[net.track_of]
    pending = {track: _follow(net, track, headings, yaws, spreads) for track in range(len(net.tracks))}
    merged: dict[int, complex] = {}
    while pending:
        track = max(pending, key=lambda track: len(pending[track].keys() & merged.keys()))
        faces = pending.pop(track)
        turn = cmath.phase(sum(merged.get(tag, 0) * face.conjugate() for tag, face in faces.items()))
        headings[net.track_of == track] += turn
        for tag, face in faces.items():
            merged[tag] = merged.get(tag, 0) + face * cmath.rect(1, turn)
    return headings, np.angle([merged[tag] for tag in range(len(net.ids))])


def _follow(net: Network, track: int, headings: Array, yaws: Array, spreads: Array) -> dict[int, complex]:
    """Correct one track's headings in place by the tags that it sees again; gives each tag's weighted normal."""
    faces: dict[int, complex] = {}
    own = np.flatnonzero(net.track_of == track)
    travel = np.r_[0, np.cumsum(np.linalg.norm(np.diff(net.odometry[own, :3], axis=0), axis=1))]
    changes, drift, variance, last = np.zeros(len(own)), 0.0, 0.0, 0.0
    for k in np.flatnonzero(net.track_of[net.seen_from] == track):
        pose, tag = net.seen_from[k] - own[0], int(net.seen_tag[k])
        variance, last = variance + DRIFT * (travel[pose] - last), travel[pose]
        if tag in faces:
            gain = variance / (variance + spreads[k] ** 2 + FACING_VARIANCE + 1 / (abs(faces[tag]) + 1e-9))
            change = gain * wrap(cmath.phase(faces[tag]) - yaws[k] - headings[own[pose]] - drift)
            changes[pose], drift, variance = changes[pose] + change, drift + change, variance * (1 - gain)
        faces[tag] = faces.get(tag, 0) + cmath.rect(spreads[k] ** -2, headings[own[pose]] + drift + yaws[k])
    headings[own] += changes.cumsum()
    return faces
