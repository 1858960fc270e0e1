# The gamepad of map.launch.xml. Copy the file, and give it as joystick_config:=FILE.
# The numbers of buttons and axes differ between gamepads: `ros2 topic echo joy` shows yours.

/**/gamepad:
  ros__parameters:
    # A stick that is held still must be repeated: the Create's driver stops 0.2 s after the last command.
    autorepeat_rate: 20.0

/**/teleop:
  ros__parameters:
    # The robot moves only while this button is held: the left shoulder button of an Xbox gamepad.
    require_enable_button: true
    enable_button: 4
    # The left stick. Faster turns blur the tags away.
    axis_linear: {x: 1}
    scale_linear: {x: 0.25}
    axis_angular: {yaw: 0}
    scale_angular: {yaw: 0.8}
