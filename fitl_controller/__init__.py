"""From landmark displacements to wheel commands."""

import fitl_core  # noqa: F401  (makes the released import paths work)
