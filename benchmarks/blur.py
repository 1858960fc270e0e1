"""The simulator's model of motion blur beside AprilTag's own detector: `python benchmarks/blur.py`."""

import argparse
import sys
from itertools import pairwise

import numpy as np
from common import ROOT, heading, row


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--views", type=int, default=1500)
    parser.add_argument("--seed", type=int, default=1)
    args = parser.parse_args()
    sys.path.insert(0, str(ROOT / "test"))
    from blur_trials import views

    bits, pixels, *insets = np.array(views(args.views, args.seed)).T
    heading("Tags found", ["Smear (bits)", "Views", "Native detector", "Model"])
    for low, high in pairwise((0, 0.8, 1.0, 1.1, 1.2, 1.3, 1.4, 2.2)):
        if (chosen := (low <= bits) & (bits < high)).any():
            row([f"{low}–{high}", chosen.sum(), *(f"{np.isfinite(inset[chosen]).mean():.0%}" for inset in insets)])
    heading(
        "How far inside the square a smeared edge is found (px)", ["Smear (px)", "Views", "Native detector", "Model"]
    )
    for low, high in pairwise((0, 1, 2, 4, 6, 9, 20)):
        if (chosen := (low <= pixels) & (pixels < high) & np.isfinite(insets).all(axis=0)).any():
            cells = (f"{inset[chosen].mean():.2f} ± {inset[chosen].std():.2f}" for inset in insets)
            row([f"{low}–{high}", chosen.sum(), *cells])


if __name__ == "__main__":
    main()
