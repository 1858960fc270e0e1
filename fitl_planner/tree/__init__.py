"""The tree toward the goal: sampling, RRT* and simplification."""

from fitl_core.aliases import names_of_moved

__getattr__ = names_of_moved(__name__)
