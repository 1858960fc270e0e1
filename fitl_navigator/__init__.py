"""Tasks: goals, tours and the battery. Start reading at navigator.py."""
