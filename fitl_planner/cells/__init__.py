"""A convex cell for each edge of the tree: its walls, the cover of the floor, and its gains."""

from fitl_core.aliases import names_of_moved

__getattr__ = names_of_moved(__name__)
