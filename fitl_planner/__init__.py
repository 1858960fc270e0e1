"""From a map and a goal to a tree of convex cells, each with proved feedback gains."""
