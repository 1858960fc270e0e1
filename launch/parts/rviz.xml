<?xml version="1.0"?>
<!-- Included by the launch files, which set namespace and use_sim_time. -->
<launch>
  <arg name="rviz" default="$(eval &quot;'$(env DISPLAY '')$(env WAYLAND_DISPLAY '')' != ''&quot;)"
       description="Open rviz. By default, wherever there is a screen."/>

  <node if="$(var rviz)" pkg="rviz2" exec="rviz2" namespace="$(var namespace)"
        args="-d $(find-pkg-share fitl)/config/fitl.rviz">
    <param name="use_sim_time" value="$(var use_sim_time)"/>
  </node>
</launch>
