"""Which of a bag's topics are the pictures and their calibration."""

from lissom.stream.errors import InputError

_COMPRESSED = "/compressed"


def of_eye(pictures: list[str], eye: str) -> str | None:
    """The topic of that eye, if the bag holds a pair whose names say which is which."""
    sides = {side: [topic for topic in _distinct(pictures) if side in topic.lower()] for side in ("left", "right")}
    return sides[eye][0] if all(sides.values()) and len(sides[eye]) == 1 else None


def choose_images(path: str, pictures: list[str], depth_maps: list[str], wanted: str | None) -> str:
    """The `wanted` topic, or else the only one with pictures. A topic and its compressed twin count as one."""
    if not pictures:
        cause = "holds depth maps but no pictures" if depth_maps else "holds no pictures"
        raise InputError(f"{path} {cause}.", "Record a sensor_msgs/Image or CompressedImage topic.")
    hint = f"Name one after the file, as in {path}:/{pictures[0].lstrip('/')}"
    if wanted is not None:
        for topic in pictures:
            if topic.strip("/") == wanted.strip("/"):
                return topic
        raise InputError(f"{path} has no pictures on {wanted}, only on {', '.join(pictures)}.", hint)
    distinct = _distinct(pictures)
    if len(distinct) > 1:
        raise InputError(f"{path} has several image topics: {', '.join(pictures)}.", hint)
    return distinct[0]


def choose_camera(images: str, every_image_topic: list[str], cameras: list[str]) -> str | None:
    """The calibration in the pictures' own namespace, as ROS lays it out; or the only one, if there is one camera."""
    for namespace in (_raw(images), _raw(images).rpartition("/")[0]):
        if f"{namespace}/camera_info" in cameras:
            return f"{namespace}/camera_info"
    if (realsense := images.removesuffix("/image/data") + "/info/camera_info") in cameras:
        return realsense
    return cameras[0] if len(cameras) == len(set(map(_raw, every_image_topic))) == 1 else None


def is_rectified(images: str) -> bool:
    """By ROS's naming, `image_rect` and `image_rect_color` have had the lens's distortion taken out.

    RealSense's `image_rect_raw` is as the camera gave it: where its calibration has coefficients, they apply.
    """
    words = set(_raw(images).rpartition("/")[2].split("_"))
    return bool(words & {"rect", "rectified"}) and "raw" not in words


def _distinct(pictures: list[str]) -> list[str]:
    return [topic for topic in pictures if not (topic.endswith(_COMPRESSED) and _raw(topic) in pictures)]


def _raw(topic: str) -> str:
    return topic.removesuffix(_COMPRESSED)
