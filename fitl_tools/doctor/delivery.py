"""How often frames come, how many are lost, and how late they are."""

import math

import numpy as np

from fitl_tools.doctor.findings import Estimate, Finding, Verdict
from fitl_tools.doctor.recording import Recording
from fitl_vision.settings import VisionSettings

LEAST_RATE, MOST_LOSS, MOST_DELAY = 3.9, 0.3, 0.5
"""The robot drives well at four frames a second that are 0.3 s late."""
LEAST_FRAMES = 10
LIGHTEN = "Send smaller or fewer images (config/drivers.yaml), and keep detection on the computer that has the camera."


def judge_rate(recording: Recording) -> list[Finding]:
    """The frame rate and the loss. A gap of n periods between two stamps has lost n − 1 frames."""
    gaps = np.diff(recording.stamps)
    if len(gaps) < LEAST_FRAMES:
        summary = f"the bag has {len(recording.frames)} frames with stamps of their own"
        advice = "Record for a minute, and check that the camera's driver stamps its images."
        return [Finding(name, Verdict.UNKNOWN, summary, advice) for name in ("frame_rate", "frame_loss")]
    period = float(np.quantile(gaps, 0.3))
    for _ in range(3):
        single = gaps[gaps < 1.5 * period]
        period = float(single.mean())
    due = float(np.maximum(np.round(gaps / period), 1).sum())
    rate, loss = 1 / period, 1 - len(gaps) / due
    rate_sigma, loss_sigma = rate**2 * float(single.std()) / math.sqrt(len(single)), math.sqrt(loss * (1 - loss) / due)
    slow, lossy = rate < LEAST_RATE, loss > MOST_LOSS or gaps.max() > max(VisionSettings().max_age, 1.5 * period)
    rate_text = f"{rate:.1f} ± {rate_sigma:.1f} frames a second"
    loss_text = f"{100 * loss:.0f} ± {100 * loss_sigma:.0f}%; the longest gap is {gaps.max():.2f} s"
    rate_cure = "Set the driver to 10 frames a second. If it is, detection is too slow: raise apriltag_ros's decimate."
    return [
        Finding("frame_rate", _verdict(slow), rate_text, rate_cure * slow, rate, rate_sigma, unit="Hz"),
        Finding("frame_loss", _verdict(lossy), loss_text, LIGHTEN * bool(lossy), loss, loss_sigma, unit="share"),
    ]


def judge_delay(recording: Recording, offset: Estimate | None) -> Finding:
    """From taking a frame to its arrival. A late frame and an early stamp look alike until the offset is known."""
    ages = recording.arrivals - recording.stamps
    if offset is None:
        summary = f"{np.median(ages) * 1000:.0f} ms by the stamps, which may be off"
        return Finding("delay", Verdict.UNKNOWN, summary, "It takes the stamps' offset to tell.", unit="s")
    delay, worst = (np.quantile(ages, (0.5, 0.95)) - offset.value).tolist()
    summary = f"{delay * 1000:.0f} ± {offset.sigma * 1000:.0f} ms; 19 frames in 20 take under {worst * 1000:.0f} ms"
    late = delay > MOST_DELAY
    return Finding("delay", _verdict(late), summary, LIGHTEN * late, delay, offset.sigma, unit="s")


def _verdict(faulty: bool) -> Verdict:
    return Verdict.FAULT if faulty else Verdict.FINE
