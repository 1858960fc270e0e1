# Places in the bundled lab. A place with a yaw also says which way the robot is to face there.
places:
  desk: {x: 5.1, y: 2.4, yaw: 0 deg}
  door: {x: 0.8, y: 3.9, yaw: 180 deg}
  window: {x: 3.1, y: 4.3}
  dock: {x: 2.6, y: 0.7, yaw: -90 deg}  # half a metre in front of the dock, and facing it
