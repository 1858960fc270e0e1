# The nodes' settings, at their defaults. Copy the file, and give it to a launch file as config:=FILE.
# plan, map, tags, places, boxes, goal, start, speed, images and detector are set by the launch files' arguments alone.

/**/planner:
  ros__parameters:
    # Take the map's unknown pixels as free.
    allow_unknown: false
    # Prepare for the first new goal while idle. This takes memory, even with a saved plan.
    warm: true
    # `certified` comes with a proof; `paper` is the publication's. (certified, paper)
    method: "certified"
    # Seed of the random samples. (0 or more)
    seed: 0
    # Radius of the robot's body, m. (0 to 2)
    radius: 0.174
    # Room that the tree keeps beside the body wherever there is that much, m. (0.05 to 2)
    clearance: 0.35
    # A passage with less room than this on each side counts as shut, m. (0.01 to 0.5)
    min_clearance: 0.04
    # Distance from the goal that counts as arrival, m. (0.04 to 1)
    goal_tolerance: 0.1
    # RRT* samples of the open floor. 0: in proportion to its area. (0 to 1000000)
    samples: 0
    # RRT*'s steering distance η, m; `paper` only. (0.05 to 100)
    step: 1.0
    # Distance from the parent node at which the robot moves on, m; `paper` only. (0.02 to 1)
    epsilon: 0.05
    # Which leaves are kept: those in the `middle` of the floor or of a fan, or the `outer` ones. (middle, outer)
    leaves: "middle"
    # `auto` solves the LP of a certified cell in closed form, and `paper`'s by cvxpy. (auto, cvxpy)
    solver: "auto"
    # Height of the lens above the floor, which decides what tags it can see, m. (0.02 to 2)
    camera_height: 0.15
    # Warn of longer stretches of a route from which no tag can be read, m. (0 to 1000)
    max_blind: 3.0
    # How much routes shun tight places where few tags can be read. 0: they ignore the tags. (0 to 10)
    sight_weight: 2.0

/**/vision:
  ros__parameters:
    # The camera's `x y z roll pitch yaw` on the base; zero angles look ahead. Empty: /tf_static.
    mount: ""
    # A camera calibration file, used instead of `camera_info`.
    calibration: ""
    # The base's frame, on the floor. Empty: base_footprint, or else base_link.
    base_frame: ""
    # Publish map → odom on /tf.
    publish_tf: true
    # No plan is to come, as in a drive for a map: report the tags that are seen.
    by_hand: false
    # `fused` uses all tags, the floor and odometry; `paper`, one tag's pose. (fused, paper)
    formula: "fused"
    # Least noise assumed of a corner, pixels; more is measured. (0.05 to 5)
    pixel_noise: 0.3
    # How well the layout gives each tag's place, m. (0.0001 to 0.5)
    tag_position_sigma: 0.015
    # How well the layout gives each tag's yaw, rad. (0.0001 to 0.2)
    tag_yaw_sigma: 0.028
    # How much the room may have been stretched; 0 for a rigid one. (0 to 0.2)
    stretch_sigma: 0.05
    # Age of a frame as it arrives, and silence, at which the robot stops, s. (0.1 to 5)
    max_age: 0.8
    # Least decision margin of a detection that is used. (0 to 250)
    min_margin: 20.0
    # Most corrected bits in a detection that is used. (0 to 3)
    max_hamming: 1
    # A tag with a corner this near the image's edge is dropped, pixels. (0 to 100)
    edge_margin: 3.0
    # Use odom. Without it the commands stand in, and the robot goes slower.
    use_odometry: true
    # Seconds added to the images' stamps. Up to 1 s more, of either sign, is estimated. (-5 to 5)
    camera_stamp_offset: 0.0
    # Let the path move with a single tag that has moved, for tags on furniture. The goal moves too.
    follow_moved_tags: false

/**/controller:
  ros__parameters:
    # Send TwistStamped on cmd_vel instead of Twist.
    enable_stamped_cmd_vel: false
    # The frame that a TwistStamped names.
    base_frame: "base_footprint"
    # Keep still while a hazard topic is published that cannot be read, or not yet.
    require_hazards: true
    # Seconds of silence from a busy planner after which the old plan goes on. (0.5 or more)
    hold_timeout: 10.0
    # Top forward speed, m/s. (0.02 to 0.5)
    max_speed: 0.25
    # Top turning speed, rad/s. (0.1 to 4)
    max_turn_rate: 1.0
    # Top speed of a wheel, m/s; 0.306 on a Create 3. (0.05 to 1)
    max_wheel_speed: 0.5
    # Turning speed for each radian between heading and u, 1/s. (0.1 to 10)
    turn_gain: 2.5
    # Speed allowed toward a cell's side for each metre left to it, 1/s. (0.1 to 5)
    barrier_rate: 1.2
    # Turning speed in a search, between the looks that the camera needs, rad/s. (0.1 to 2)
    search_turn_rate: 1.0
    # Standard deviations of position error that must fit in the clearance. (1 to 10)
    sigmas: 3.0
    # Position uncertainty above which it does not drive, m. (0.01 to 2)
    max_sigma: 0.6
    # Age of the last displacements at which it stops, s. (0.1 to 5)
    fix_timeout: 0.4
    # Forward gain of the paper's unicycle mapping, m/s; `paper` plans only. (0.01 to 0.5)
    alpha: 0.1
    # Turning gain of the paper's unicycle mapping, rad/s; `paper` plans only. (0.05 to 4)
    beta: 0.5
    # Wait for the resume service before the first move.
    start_paused: false

/**/navigator:
  ros__parameters:
    # Go round what is not on the map, instead of stopping at the first bump.
    avoid: false
    # With avoid: seconds to wait for an obstacle to leave. (0 to 8)
    wait: 3.0
    # With avoid: seconds for which an obstacle is remembered. (10 to 1000000)
    forget_after: 300.0
    # With avoid: bumps on the way to one goal; one more stops the robot. (0 to 100)
    max_contacts: 10
    # With avoid: detours on the way to one goal. (0 to 1000)
    max_recoveries: 20
    # Seconds that the robot may stand stopped, or a node stay silent, before a goal fails. (1 to 3600)
    patience: 20.0
    # Distance at which a pose on the way counts as passed, m. (0.05 to 2)
    pass_distance: 0.3
    # Share of a full charge below which the robot goes to the place `dock` and docks. 0: never. (0 to 0.9)
    dock_below: 0.0
    # Seconds that the base's own docking may take. (5 to 3600)
    dock_timeout: 120.0

/**/simulator:
  ros__parameters:
    # Take the map's unknown pixels as free.
    allow_unknown: false
    # Seed of the noise. (0 or more)
    seed: 0
    # Seconds that a step waits for vision and the controller; 0 never waits. (0 to 600)
    patience: 5.0
    # Take TwistStamped on cmd_vel instead of Twist.
    enable_stamped_cmd_vel: false
    # Share of a full charge at the start, or when it is set. (0 to 1)
    charge: 1.0
    # How many times faster than a real one the battery drains and charges. (0 to 10000)
    battery_haste: 1.0
    # Image width, pixels. (64 to 4096)
    image_width: 640
    # Image height, pixels. (48 to 4096)
    image_height: 480
    # Horizontal field of view. (10 to 150)
    field_of_view_degrees: 62.0
    # Frames a second. (1 to 60)
    frame_rate: 10.0
    # Standard deviation of each corner coordinate, pixels. (0 to 10)
    corner_noise: 0.3
    # From taking a frame to delivering it, s. (0 to 10)
    delay: 0.1
    # Share of frames that never arrive. (0 to 1)
    frame_loss: 0.05
    # Shortest edge of a detected tag, pixels. (1 to 200)
    min_edge: 16.0
    # Greatest angle between a tag's normal and the line of sight. (1 to 89)
    max_slant_degrees: 70.0
    # Odometry and bumper messages a second; 0 gives no odometry. (0 to 100)
    odometry_rate: 10.0
    # Greatest scale error of odometry's distance; drawn for each run. (0 to 0.5)
    distance_error: 0.02
    # Greatest scale error of odometry's turns; drawn for each run. (0 to 0.5)
    turn_error: 0.05
    # Greatest acceleration of each wheel, m/s². (0.05 to 10)
    acceleration: 0.5
    # The base stops this long after its last command, s. (0.05 to 10)
    latch: 0.2
    # Flaws drawn for each run. A flaw's own setting overrides it. (none, hobbyist, exposure, mount, calibration,
    # hung_tags, carpet, stamps, dead_band)
    preset: "none"
    # How long the shutter is open, s. Motion then blurs the image. (0 to 0.2)
    exposure: 0.0
    # From exposing the top row to exposing the bottom row, s. (0 to 0.1)
    rolling_shutter: 0.0
    # Frames are stamped this long after they were taken, s; or before. (-5 to 5)
    stamp_error: 0.0
    # The camera sits this much further ahead, m. (-0.1 to 0.1)
    mount_x_error: 0.0
    # The camera sits this much further left, m. (-0.1 to 0.1)
    mount_y_error: 0.0
    # The camera sits this much higher, m. (-0.1 to 0.1)
    mount_z_error: 0.0
    # The camera leans this far to its right. (-180 to 180)
    mount_roll_degrees: 0.0
    # The camera looks this much further down. (-45 to 45)
    mount_pitch_degrees: 0.0
    # The camera looks this much further left. (-180 to 180)
    mount_yaw_degrees: 0.0
    # The focal length is longer than the calibration's by this share. (-0.7 to 2)
    focal_error: 0.0
    # The principal point lies this much further right, pixels. (-200 to 200)
    centre_x_error: 0.0
    # The principal point lies this much lower, pixels. (-200 to 200)
    centre_y_error: 0.0
    # Radial distortion that the calibration leaves out. (-0.3 to 0.3)
    k1: 0.0
    # Each tag hangs this far from its place in the layout, m (rms). (0 to 0.2)
    hang_error: 0.0
    # Each tag is turned by this angle (rms). (0 to 20)
    hang_error_degrees: 0.0
    # The tags' printed size over the layout's. (0.25 to 4)
    print_scale: 1.0
    # The wheels roll this share more than the body turns, as on carpet. (-0.5 to 1)
    turn_slip: 0.0
    # A carpet carries the robot one way by this share of the wheels' travel. (0 to 0.2)
    nap_drift: 0.0
    # A wheel ignores a command below this speed, m/s. (0 to 0.2)
    dead_band: 0.0
    # The body pitches to and fro by this angle while it moves. (0 to 10)
    rocking_degrees: 0.0
