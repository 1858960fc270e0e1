"""From tag corners and odometry to world-aligned landmark displacements."""

import fitl_core  # noqa: F401  (makes the released import paths work)
