<?xml version="1.0"?>
<!--
  Vision and the controller on a bag, under the bag's time.

  It cannot move a real robot. Only the topics named below are played, and cmd_vel is not among them. Every topic, tf and
  the clock included, lies under /fitl_replay, so nothing reaches a base, or a live vision or controller either.
-->
<launch>
  <arg name="bag" description="The bag's folder."/>
  <arg name="plan" default="" description="A saved plan. Empty: the plans in the bag."/>
  <arg name="recorded_in" default="" description="The namespace that the bag was recorded in."/>
  <arg name="camera" default="$(var recorded_in)" description="The bag's namespace that holds camera_info."/>
  <arg name="mount" default="" description="The camera's 'x y z roll pitch yaw'. Empty: the config's, or else the bag's."/>
  <arg name="detector" default="apriltag_ros" description="apriltag_ros for the bag's detections, builtin for its images."/>
  <arg name="rate" default="1" description="Speed of play."/>
  <arg name="config" default="$(find-pkg-share fitl)/config/fitl.yaml" description="The nodes' settings."/>

  <let name="namespace" value="/fitl_replay"/>
  <let name="camera_prefix" value=""/>
  <let name="use_sim_time" value="true"/>
  <let name="base" value="$(eval &quot;('/' + '$(var recorded_in)'.strip('/')).rstrip('/')&quot;)"/>
  <let name="eye" value="$(eval &quot;('/' + '$(var camera)'.strip('/')).rstrip('/')&quot;)"/>
  <let name="own_plan" value="$(eval &quot;r''' $(var plan) '''.strip() != ''&quot;)"/>
  <!-- With a plan of your own, the bag's is looked for where there is none. -->
  <let name="planned" value="/not_played" if="$(var own_plan)"/>
  <let name="planned" value="$(var base)" unless="$(var own_plan)"/>

  <!-- The delay gives the nodes time to start. -->
  <executable output="screen" cmd="ros2 bag play $(var bag) --clock 100 --rate $(var rate) --delay 3 --disable-keyboard-controls
    --topics
      $(var base)/detections $(var base)/odom $(var eye)/camera_info $(var eye)/image_raw /tf_static
      $(var base)/bumper $(var base)/cliff $(var base)/wheeldrop $(var base)/hazard_detection $(var base)/kidnap_status
      $(var base)/scan $(var planned)/fitl/plan $(var planned)/fitl/hold $(var planned)/fitl/order $(var planned)/fitl/markers $(var planned)/map
    --remap
      $(var base)/detections:=/fitl_replay/detections
      $(var base)/odom:=/fitl_replay/odom
      $(var eye)/camera_info:=/fitl_replay/camera_info
      $(var eye)/image_raw:=/fitl_replay/image_raw
      /tf_static:=/fitl_replay/tf_static
      $(var base)/bumper:=/fitl_replay/bumper
      $(var base)/cliff:=/fitl_replay/cliff
      $(var base)/wheeldrop:=/fitl_replay/wheeldrop
      $(var base)/hazard_detection:=/fitl_replay/hazard_detection
      $(var base)/kidnap_status:=/fitl_replay/kidnap_status
      $(var base)/scan:=/fitl_replay/scan
      $(var planned)/fitl/plan:=/fitl_replay/fitl/plan
      $(var planned)/fitl/hold:=/fitl_replay/fitl/hold
      $(var planned)/fitl/order:=/fitl_replay/fitl/order
      $(var planned)/fitl/markers:=/fitl_replay/fitl/markers
      $(var planned)/map:=/fitl_replay/map
      /clock:=/fitl_replay/clock"/>

  <group>
    <set_remap from="/clock" to="/fitl_replay/clock"/>
    <set_remap from="/tf" to="/fitl_replay/tf"/>
    <set_remap from="/tf_static" to="/fitl_replay/tf_static"/>
    <set_remap from="/diagnostics" to="/fitl_replay/diagnostics"/>

    <include file="$(find-pkg-share fitl)/launch/parts/rviz.xml"/>

    <node if="$(var own_plan)" pkg="fitl" exec="planner" namespace="/fitl_replay"
          output="screen" ros_args="--params-file $(var config)">
      <param name="plan" value="$(var plan)" type="str"/>
    </node>

    <group>
      <set_parameter name="mount" value="$(eval &quot;'$(var mount)'.strip('[]')&quot;)" if="$(eval &quot;'$(var mount)' != ''&quot;)"/>
      <node pkg="fitl" exec="vision" namespace="/fitl_replay"
            output="screen" ros_args="--params-file $(var config)">
        <param name="detector" value="$(var detector)" type="str"/>
        <param name="use_sim_time" value="true"/>
      </node>
    </group>

    <node pkg="fitl" exec="controller" namespace="/fitl_replay"
          output="screen" ros_args="--params-file $(var config)">
      <param name="start_paused" value="false"/>
      <param name="replay" value="true"/>
      <param name="expect_base" value="false"/>
      <param name="use_sim_time" value="true"/>
    </node>
  </group>
</launch>
