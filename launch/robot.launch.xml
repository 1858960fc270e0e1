<?xml version="1.0"?>
<!-- A real Create 2. Start the camera's driver yourself, or name it as camera_driver; this starts the rest. -->
<launch>
  <!-- Settings go in by ros_args, where a mistyped file name is an error; a param element would pass over it. -->
  <arg name="plan" default="" description="A saved plan, instead of map, tags and goal."/>
  <arg name="map" default="" description="A map's YAML."/>
  <arg name="tags" default="" description="A tag layout."/>
  <arg name="goal" default="" description="The goal's 'x y'. Without one the planner waits for rviz's goal tool."/>
  <arg name="places" default="" description="A file of named places, for fitl go and the dock."/>
  <arg name="avoid" default="false" description="Go round what is not on the map. It needs the navigator."/>
  <arg name="navigator" default="true" description="Start the navigator, which serves Nav2's actions where nav2_msgs is installed."/>
  <arg name="mount" default="" description="The camera's 'x y z roll pitch yaw' on the base. Empty: the config's, or else from /tf_static."/>
  <arg name="camera" default="" description="The namespace that holds image_raw and camera_info, such as /camera."/>
  <arg name="camera_driver" default="none" description="Start camera_ros or usb_cam, with its topics under `camera`; or none.">
    <choice value="none"/>
    <choice value="camera_ros"/>
    <choice value="usb_cam"/>
  </arg>
  <arg name="paused" default="false" description="Stand still until the resume service is called."/>
  <arg name="by_hand" default="false"
       description="Leave cmd_vel to a joystick or keyboard, to record a drive. Nothing then stops the robot at a bump or a stair."/>
  <arg name="detector" default="apriltag_ros" description="apriltag_ros, or builtin to have vision find the tags."/>
  <arg name="apriltag" default="$(eval &quot;'$(var detector)' != 'builtin'&quot;)"
       description="Start apriltag_ros. By default, unless the detector is builtin."/>
  <arg name="rectify" default="$(var apriltag)" description="Start image_proc's rectifier. By default, with apriltag_ros."/>
  <arg name="driver" default="true" description="Start create_driver."/>
  <arg name="config" default="$(find-pkg-share fitl)/config/fitl.yaml" description="The nodes' settings."/>
  <arg name="drivers_config" default="$(find-pkg-share fitl)/config/drivers.yaml"
       description="Settings of the camera's driver, apriltag_ros and create_driver."/>
  <arg name="namespace" default="/" description="Namespace of all nodes and topics."/>

  <let name="camera_prefix" value="$(eval &quot;'$(var camera)' and '$(var camera)'.rstrip('/') + '/'&quot;)"/>

  <!-- Other packages come first: if one is missing, the launch fails before it has started a controller. -->
  <let name="use_sim_time" value="false"/>
  <include file="$(find-pkg-share fitl)/launch/parts/rviz.xml"/>
  <include file="$(find-pkg-share fitl)/launch/parts/record.xml"/>

  <node if="$(eval &quot;'$(var camera_driver)' == 'camera_ros'&quot;)" pkg="camera_ros" exec="camera_node" name="camera"
        namespace="$(var namespace)" output="screen" ros_args="--params-file $(var drivers_config)">
    <remap from="~/image_raw" to="$(var camera_prefix)image_raw"/>
    <remap from="~/camera_info" to="$(var camera_prefix)camera_info"/>
  </node>

  <node if="$(eval &quot;'$(var camera_driver)' == 'usb_cam'&quot;)" pkg="usb_cam" exec="usb_cam_node_exe" name="usb_cam"
        namespace="$(var namespace)" output="screen" ros_args="--params-file $(var drivers_config)">
    <remap from="image_raw" to="$(var camera_prefix)image_raw"/>
    <remap from="camera_info" to="$(var camera_prefix)camera_info"/>
  </node>

  <node if="$(var rectify)" pkg="image_proc" exec="rectify_node" name="rectify" namespace="$(var namespace)" output="screen">
    <remap from="image" to="$(var camera_prefix)image_raw"/>
    <remap from="camera_info" to="$(var camera_prefix)camera_info"/>
    <remap from="image_rect" to="$(var camera_prefix)image_rect"/>
  </node>

  <node if="$(var apriltag)" pkg="apriltag_ros" exec="apriltag_node" name="apriltag" namespace="$(var namespace)"
        output="screen" ros_args="--params-file $(var drivers_config)">
    <remap from="image_rect" to="$(var camera_prefix)image_rect"/>
    <remap from="camera_info" to="$(var camera_prefix)camera_info"/>
  </node>

  <node if="$(var driver)" pkg="create_driver" exec="create_driver" name="create_driver" namespace="$(var namespace)"
        output="screen" ros_args="--params-file $(var drivers_config)"/>

  <node unless="$(var by_hand)" pkg="fitl" exec="planner" namespace="$(var namespace)"
        output="screen" ros_args="--params-file $(var config)">
    <param name="map" value="$(var map)" type="str"/>
    <param name="tags" value="$(var tags)" type="str"/>
    <param name="goal" value="$(var goal)" type="str"/>
    <param name="plan" value="$(var plan)" type="str"/>
  </node>

  <group>
    <set_parameter name="mount" value="$(eval &quot;'$(var mount)'.strip('[]')&quot;)" if="$(eval &quot;'$(var mount)' != ''&quot;)"/>
    <node pkg="fitl" exec="vision" namespace="$(var namespace)"
          output="screen" ros_args="--params-file $(var config)">
      <param name="detector" value="$(var detector)" type="str"/>
      <param name="by_hand" value="$(var by_hand)"/>
      <remap from="image_raw" to="$(var camera_prefix)image_raw"/>
      <remap from="camera_info" to="$(var camera_prefix)camera_info"/>
    </node>
  </group>

  <group unless="$(var by_hand)">
    <set_parameter name="start_paused" value="true" if="$(var paused)"/>
    <node pkg="fitl" exec="controller" namespace="$(var namespace)"
          output="screen" ros_args="--params-file $(var config)"/>
  </group>

  <group unless="$(var by_hand)">
    <set_parameter name="avoid" value="true" if="$(var avoid)"/>
    <node if="$(var navigator)" pkg="fitl" exec="navigator" namespace="$(var namespace)"
          output="screen" ros_args="--params-file $(var config)">
      <param name="places" value="$(var places)" type="str"/>
    </node>
  </group>
</launch>
