"""From a map and a goal to a tree of convex cells, each with proved feedback gains."""

import fitl_core  # noqa: F401  (makes the released import paths work)
