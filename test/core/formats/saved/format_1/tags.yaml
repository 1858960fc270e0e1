# Metres and radians in the map frame. x, y, z: the tag's centre. yaw: where its printed face looks.
family: tag36h11
size: 0.16  # edge of the black square
tags:
  - {id: 0, x: 2.182, y: 0.005, z: 0.25, yaw: 1.602}
  - {id: 1, x: 2.595, y: 1.025, z: 0.25, yaw: 3.142}
  - {id: 2, x: 1.025, y: 1.595, z: 0.25, yaw: -1.571}
  - {id: 3, x: 0.005, y: 1.182, z: 0.25, yaw: -0.031}
  - {id: 4, x: 0.525, y: 0.005, z: 0.25, yaw: 1.571}
