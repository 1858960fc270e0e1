# Settings of the other packages' nodes that robot.launch.xml starts. Copy the file, and give it as drivers_config:=FILE.

# A Raspberry Pi camera: camera_driver:=camera_ros.
/**/camera:
  ros__parameters:
    width: 640
    height: 480
    # At this size a Camera Module 2 crops its view to about a third, unless you choose its full sensor:
    # sensor_mode: "1640:1232"
    # Two bytes a pixel. Left alone it sends four, and best-effort DDS drops such large images; or NV21, which the
    # rectifier cannot read.
    format: YUYV
    # Shortest and longest frame time in microseconds: 10 frames a second instead of the sensor's full rate.
    FrameDurationLimits: [100000, 100000]
    # Microseconds. Setting it turns automatic exposure off, which indoors takes 20 ms or more and blurs every turn.
    # If the picture is too dark, add light before you raise it.
    ExposureTime: 8000

# A USB webcam: camera_driver:=usb_cam.
/**/usb_cam:
  ros__parameters:
    video_device: /dev/video0
    image_width: 640
    image_height: 480
    # Every webcam has this format. The driver's name for its compressed one is mjpeg2rgb.
    pixel_format: yuyv2rgb
    framerate: 10.0
    # The calibration is kept as ~/.ros/camera_info/NAME.yaml.
    camera_name: fitl_webcam
    frame_id: camera_optical_frame
    # In units of 0.1 ms. usb_cam sets it by names that recent kernels no longer have. If it prints "unknown control":
    #   v4l2-ctl -d /dev/video0 -c auto_exposure=1 && v4l2-ctl -d /dev/video0 -c exposure_time_absolute=80
    autoexposure: false
    exposure: 80
    # Focusing changes the focal length, and with it every range.
    autofocus: false
    # Leave it as the camera has it. The driver's default of 50 is dark on many.
    brightness: -1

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
    # The driver stops the robot this many seconds after the last command, as when the controller is killed. If the
    # driver itself dies, nothing does: see docs/robot.md.
    latch_cmd_duration: 0.2
    # Odometry and bumper messages a second. A bump is reported at the next of these.
    loop_hz: 10.0
    base_frame: base_footprint
    odom_frame: odom
    publish_tf: true
