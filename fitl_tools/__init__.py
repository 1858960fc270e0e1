"""The `fitl` command and the offline tools behind it."""
