"""What a recording holds and under which names. docs/recordings.md describes the same for other programs."""

import msgspec

from lissom.stream.settings import Settings

FORMAT = 1

FRAME_TOPIC = "/lissom/frame"
IMAGE_TOPIC = "/camera/image_raw"
CAMERA_TOPIC = "/camera/camera_info"
STATUS_TOPIC = "/lissom/status"
POINTS_TOPIC = "/lissom/points"
MESH_TOPIC = "/lissom/mesh"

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
