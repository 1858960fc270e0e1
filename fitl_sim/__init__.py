"""A simulated Create 2 with a camera, and the closed loop around it."""
