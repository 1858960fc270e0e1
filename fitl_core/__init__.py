"""What the nodes share: maps, tag layouts, plans, cameras, signals and their files."""

from fitl_core import aliases

__version__ = "0.2.0"

aliases.install()
