"""`fitl tags survey`: where the tags hang, from a drive around the room and a few whose place is known."""
