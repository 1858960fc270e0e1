"""Looking for tags: where they should show, when to look, and how."""
