<?xml version="1.0"?>
<!-- Included by the launch files, which set namespace, camera_prefix and use_sim_time. -->
<launch>
  <arg name="rviz" default="$(eval &quot;'$(env DISPLAY '')$(env WAYLAND_DISPLAY '')' != ''&quot;)"
       description="Open rviz. By default, wherever there is a screen."/>

  <!-- The prefix waits for the map, and hands rviz a copy of the layout whose view fits it. -->
  <node if="$(var rviz)" pkg="rviz2" exec="rviz2" namespace="$(var namespace)"
        launch-prefix="python3 -m fitl_tools.ros_rviz" args="-d $(find-pkg-share fitl)/config/fitl.rviz">
    <param name="use_sim_time" value="$(var use_sim_time)"/>
    <remap from="image_raw" to="$(var camera_prefix)image_raw"/>
  </node>
</launch>
