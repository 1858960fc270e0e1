<?xml version="1.0"?>
<!-- Record a drive by gamepad, for fitl doctor and fitl map. It takes robot.launch.xml's arguments for the drivers too.
     Nothing stops the robot at a bump or a stair but the person who drives it. -->
<launch>
  <arg name="bag" default="" description="Folder of the recording. Empty: a dated one in the current folder."/>
  <arg name="joystick" default="true" description="Start joy and teleop_twist_joy. False leaves cmd_vel to a node of your own."/>
  <arg name="joystick_config" default="$(find-pkg-share fitl)/config/joystick.yaml" description="The gamepad's buttons and speeds."/>
  <arg name="detector" default="apriltag_ros" description="apriltag_ros; or builtin, to record images and find the tags in them later."/>
  <arg name="record_images" default="$(eval &quot;'$(var detector)' == 'builtin'&quot;)"
       description="Record image_raw too. By default, if the detector is builtin."/>
  <arg name="rviz" default="false" description="Open rviz."/>

  <let name="by_hand" value="true"/>
  <let name="record" value="true"/>
  <include file="$(find-pkg-share fitl)/launch/robot.launch.xml"/>

  <node if="$(var joystick)" pkg="joy" exec="joy_node" name="gamepad" namespace="$(var namespace)"
        output="screen" ros_args="--params-file $(var joystick_config)"/>
  <node if="$(var joystick)" pkg="teleop_twist_joy" exec="teleop_node" name="teleop" namespace="$(var namespace)"
        output="screen" ros_args="--params-file $(var joystick_config)"/>
</launch>
