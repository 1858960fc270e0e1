"""What the nodes share: maps, tag layouts, plans, cameras, signals and their files."""
