"""Vision's settings."""

from dataclasses import dataclass

from fitl_core.settings import Settings, setting


@dataclass(frozen=True)
class VisionSettings(Settings):
    formula: str = setting(
        "fused", "`fused` uses all tags, the floor and odometry; `paper`, one tag's pose.", choices=("fused", "paper")
    )
    pixel_noise: float = setting(0.3, "Least noise assumed of a corner, pixels; more is measured.", 0.05, 5.0)
    tag_position_sigma: float = setting(0.015, "How well the layout gives each tag's place, m.", 0.0001, 0.5)
    tag_yaw_sigma: float = setting(0.028, "How well the layout gives each tag's yaw, rad.", 0.0001, 0.2)
    stretch_sigma: float = setting(0.05, "How much the room may have been stretched; 0 for a rigid one.", 0.0, 0.2)
    max_age: float = setting(0.8, "Age of a frame as it arrives, and silence, at which the robot stops, s.", 0.1, 5.0)
    min_margin: float = setting(20.0, "Least decision margin of a detection that is used.", 0.0, 250.0)
    max_hamming: int = setting(1, "Most corrected bits in a detection that is used.", 0, 3)
    edge_margin: float = setting(3.0, "A tag with a corner this near the image's edge is dropped, pixels.", 0.0, 100.0)
    use_odometry: bool = setting(True, "Use odom. Without it the commands stand in, and the robot goes slower.")
    camera_stamp_offset: float = setting(
        0.0, "Seconds added to the images' stamps. Up to 1 s more, of either sign, is estimated.", -5.0, 5.0
    )
    follow_moved_tags: bool = setting(
        False, "Let the path move with a single tag that has moved, for tags on furniture. The goal moves too."
    )
