<?xml version="1.0"?>
<!-- Included by the launch files, which set namespace and use_sim_time. -->
<launch>
  <arg name="record" default="false" description="Record a bag for fitl evaluate, doctor, map and replay."/>
  <arg name="record_images" default="false" description="Record image_raw too."/>
  <arg name="bag" default="" description="Folder of the recording. Empty: a dated one in the current folder."/>

  <let name="sensors" value="detections|odom|bumper|cliff|wheeldrop|hazard_detection|kidnap_status|ground_truth|scan|battery/(charge_ratio|current)"/>
  <let name="results" value="cmd_vel|map|goal_pose|dock|undock|fitl/(plan|displacements|settings|hold|markers|order|report|request|answer)"/>
  <let name="pictures" value="camera_info|image_raw" if="$(var record_images)"/>
  <let name="pictures" value="camera_info" unless="$(var record_images)"/>
  <!-- A pattern, because the option for a list of topics differs between distributions. -->
  <let name="topics"
       value="^/*$(var namespace)/*($(var sensors)|$(var results))$|/($(var pictures))$|^/(tf|tf_static|diagnostics)$"/>

  <group if="$(var record)">
    <executable if="$(var use_sim_time)" output="screen"
                cmd="ros2 bag record --use-sim-time --output=$(var bag) --regex=$(var topics)"/>
    <executable unless="$(var use_sim_time)" output="screen"
                cmd="ros2 bag record --output=$(var bag) --regex=$(var topics)"/>
  </group>
</launch>
