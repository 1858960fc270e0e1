"""What decides whether the robot may move at all: the table of states, and the guards that feed it."""
