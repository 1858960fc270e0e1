"""Poses, convex shapes, grids and lines of sight on the floor."""
