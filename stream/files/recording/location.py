"""How a user names a bag: a file or the folder of `ros2 bag record`, and perhaps a topic after a colon."""

import os
from pathlib import Path

MAGIC = b"\x89MCAP0\r\n"
ROS1_MAGIC, SQLITE_MAGIC, ZSTD_MAGIC = b"#ROSBAG", b"SQLite format 3", b"\x28\xb5\x2f\xfd"
_ENDINGS = (".mcap", ".db3", ".bag", ".zstd")


def split_topic(spec: str) -> tuple[Path, str | None]:
    """`bag.mcap:/left/image` as its path and its topic. A name that exists is taken whole."""
    path, colon, topic = spec.rpartition(":")
    if colon and path and not os.path.exists(spec) and os.path.exists(path):  # noqa: PTH110 - pathlib may raise.
        return Path(path), topic
    return Path(spec), None


def bag_files(path: Path) -> list[Path]:
    """The files of the bag at `path`, in the order in which they were recorded. Empty if it is not a bag."""
    if path.name == "metadata.yaml" and path.is_file():
        path = path.parent
    if path.is_dir():
        # A recorder that was killed leaves no metadata.yaml.
        endings = _ENDINGS if (path / "metadata.yaml").is_file() else (".db3",)
        parts = (part for part in path.iterdir() if part.suffix in endings and not part.name.startswith("."))
        return sorted(parts, key=lambda part: (len(part.name), part.name))  # name_2 before name_10
    if not path.is_file():
        return []
    with path.open("rb") as file:
        is_marked = file.read(16).startswith((MAGIC, ROS1_MAGIC, SQLITE_MAGIC))
    return [path] if is_marked or path.suffix.lower() in _ENDINGS else []


def is_bag(spec: str) -> bool:
    return bool(bag_files(split_topic(spec)[0]))
