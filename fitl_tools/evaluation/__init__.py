"""`fitl evaluate`: replay a bag through vision and controller, sum it up, and report."""
