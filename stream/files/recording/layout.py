"""What a recording holds and under which names. docs/recordings.md describes the same for other programs."""

import msgspec

from lissom.stream.settings import Settings

LOSSLESS_FORMAT = 1
FORMAT = 2
"""The newest. It differs in holding JPEG pictures and fewer surfaces, so only compressed recordings state it."""

FRAME_TOPIC = "/lissom/frame"
IMAGE_TOPIC = "/camera/image_raw"
JPEG_TOPIC = "/camera/image_raw/compressed"
CAMERA_TOPIC = "/camera/camera_info"
STATUS_TOPIC = "/lissom/status"
POINTS_TOPIC = "/lissom/points"
MESH_TOPIC = "/lissom/mesh"
POSE_TOPIC = "/lissom/pose"
TF_TOPIC = "/tf"

METADATA = "lissom"
MASK_ATTACHMENT = "mask.png"
SELECTION_FOLDER = "selections/"


class Run(msgspec.Struct):
    """The choices that a replay must repeat. Stored as JSON in the metadata record."""

    settings: Settings
    two_pass: bool


class FrameLabel(msgspec.Struct):
    """Goes before each image: a ROS header has no frame number, and its stamp rounds the time to a nanosecond."""

    index: int
    time_s: float
