"""From tag corners and odometry to world-aligned landmark displacements."""
