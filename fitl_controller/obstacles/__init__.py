"""The controller's part in `avoid`: feel what the map does not show, stop for it, and back off. Start at guard.py."""
