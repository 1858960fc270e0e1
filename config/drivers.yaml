# Settings of the other packages' nodes that robot.launch.xml starts. Copy the file, and give it as drivers_config:=FILE.

/**/apriltag:
  ros__parameters:
    # The layout's family, without the "tag" in front.
    family: 36h11
    # Best effort hears every camera. The default, reliable, never hears a best-effort one. Releases before 3.4 have no
    # such setting, and always use best effort.
    qos_profile: sensor_data
    # Only apriltag_ros's own transforms depend on the size. fitl takes corners from it, and sizes from the layout.
    size: 0.16
    max_hamming: 0
    # There is no `tag` list here on purpose: with one, every other id is dropped.
    detector:
      # 2.0 is much quicker on a Raspberry Pi, but misses the far tags that plans count on.
      decimate: 1.0
      threads: 2

/**/create_driver:
  ros__parameters:
    robot_model: CREATE_2
    # The serial cable. Your user must be in the group dialout.
    dev: /dev/ttyUSB0
    # The robot stops this many seconds after the last command. It is what stops it if the controller is killed.
    latch_cmd_duration: 0.2
    # Odometry and bumper messages a second. A bump is reported at the next of these.
    loop_hz: 10.0
    base_frame: base_footprint
    odom_frame: odom
    publish_tf: true
