<?xml version="1.0"?>
<!-- A simulated Create 2 under fitl's nodes. With no arguments it drives through the bundled lab. -->
<launch>
  <arg name="map" default="lab" description="A map's YAML, or lab for the bundled lab."/>
  <arg name="tags" default="" description="A tag layout."/>
  <arg name="goal" default="" description="The goal's 'x y'. Outside the lab, without one the planner waits for rviz's goal tool."/>
  <arg name="plan" default="" description="A saved plan, instead of map, tags and goal."/>
  <arg name="places" default="$(eval &quot;'lab' * (r''' $(var map) $(var plan) '''.split() == ['lab'])&quot;)"
       description="A file of named places, for fitl go and the dock. In the lab, by default its own."/>
  <arg name="avoid" default="false" description="Go round what is not on the map. It needs the navigator."/>
  <arg name="navigator" default="true" description="Start the navigator, which serves Nav2's actions where nav2_msgs is installed."/>
  <arg name="start" default="" description="The robot's 'x y yaw'; needed outside the lab."/>
  <arg name="boxes" default="" description="Boxes that the map lacks, such as '2.8 2.4; 4.3 2.5 0.2 dark'."/>
  <arg name="speed" default="1" description="The most simulated seconds in one of wall time."/>
  <arg name="images" default="false" description="Render images for the built-in detector, instead of giving detections."/>
  <arg name="config" default="$(find-pkg-share fitl)/config/fitl.yaml" description="The nodes' settings."/>
  <arg name="namespace" default="/" description="Namespace of all nodes and topics."/>

  <let name="detector" value="builtin" if="$(var images)"/>
  <let name="detector" value="apriltag_ros" unless="$(var images)"/>

  <!-- Other packages come first: if one is missing, the launch fails before it has started a controller. -->
  <let name="camera_prefix" value=""/>
  <let name="use_sim_time" value="true"/>
  <include file="$(find-pkg-share fitl)/launch/parts/rviz.xml"/>
  <include file="$(find-pkg-share fitl)/launch/parts/record.xml"/>

  <node pkg="fitl" exec="simulator" namespace="$(var namespace)"
        output="screen" ros_args="--params-file $(var config)">
    <param name="map" value="$(var map)" type="str"/>
    <param name="tags" value="$(var tags)" type="str"/>
    <param name="plan" value="$(var plan)" type="str"/>
    <param name="places" value="$(var places)" type="str"/>
    <param name="start" value="$(var start)" type="str"/>
    <param name="boxes" value="$(var boxes)" type="str"/>
    <param name="speed" value="$(var speed)"/>
    <param name="images" value="$(var images)"/>
  </node>

  <node pkg="fitl" exec="planner" namespace="$(var namespace)"
        output="screen" ros_args="--params-file $(var config)">
    <param name="map" value="$(var map)" type="str"/>
    <param name="tags" value="$(var tags)" type="str"/>
    <param name="goal" value="$(var goal)" type="str"/>
    <param name="plan" value="$(var plan)" type="str"/>
    <param name="use_sim_time" value="true"/>
  </node>

  <node pkg="fitl" exec="vision" namespace="$(var namespace)"
        output="screen" ros_args="--params-file $(var config)">
    <param name="detector" value="$(var detector)"/>
    <param name="mount" value="" type="str"/>
    <param name="use_sim_time" value="true"/>
  </node>

  <node pkg="fitl" exec="controller" namespace="$(var namespace)"
        output="screen" ros_args="--params-file $(var config)">
    <param name="use_sim_time" value="true"/>
  </node>

  <group if="$(var navigator)">
    <set_parameter name="avoid" value="true" if="$(var avoid)"/>
    <node pkg="fitl" exec="navigator" namespace="$(var namespace)"
          output="screen" ros_args="--params-file $(var config)">
      <param name="places" value="$(var places)" type="str"/>
      <param name="use_sim_time" value="true"/>
    </node>
  </group>
</launch>
