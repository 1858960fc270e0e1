"""The filter that fuses tags with the robot's motion, and what it makes of tags that disagree."""
