"""The benchmark's videos: a short clip, played back and forth to any length, rate and size."""

import subprocess
from dataclasses import dataclass, replace
from pathlib import Path

import cv2

from lissom.stream.files.camera_file import format_camera, read_camera
from lissom.stream.files.sources import open_source

FPS = 30
FULL_HD = (1920, 1080)


@dataclass(frozen=True)
class Clip:
    """`folder` is laid out as a data set, and its video ends where it can start again."""

    name: str
    folder: Path
    frames: int
    """Of one lap."""

    @property
    def flags(self):
        mask = self.folder / "mask.png"
        return ["--camera", self.folder / "camera.yaml", *(["--mask", mask] if mask.exists() else ["--endoscope"])]

    def video(self, frames, fps=FPS):
        """The same packets, repeated and stamped anew, so every length and rate has the same pictures."""
        path = self.folder / f"{frames}-at-{fps}.mp4"
        if not path.exists():
            # Two steps, since in one ffmpeg leaves a gap after each lap.
            if fps == FPS:
                source = ["-stream_loop", -1, "-i", self.folder / "video.mp4", "-frames:v", frames]
            else:
                source = ["-itsscale", FPS / fps, "-i", self.video(frames)]
            subprocess.run(_ffmpeg(*source, "-c", "copy", path), check=True)
        return path


def back_and_forth(name, dataset, folder, most_frames, full_hd=False, light=False):
    """The data set's video forwards and then backwards, as H.264 with as many bits a pixel as it had.

    A `light` one has fewer, and is quick to decode.
    """
    with open_source(dataset / "video.mp4") as source:
        images = [frame.image for frame in source]
    camera, fit = read_camera(dataset / "camera.yaml"), lambda image, border: image
    bits_per_pixel = 8 * (dataset / "video.mp4").stat().st_size / (len(images) * camera.width * camera.height)
    if full_hd:
        camera, fit = _widened(camera)

    folder.mkdir()
    (folder / "camera.yaml").write_text(format_camera(camera), encoding="utf-8")
    if (dataset / "mask.png").exists():
        cv2.imwrite(str(folder / "mask.png"), fit(cv2.imread(str(dataset / "mask.png")), cv2.BORDER_CONSTANT))
    raw = ["-f", "rawvideo", "-pix_fmt", "bgr24", "-s", f"{camera.width}x{camera.height}", "-r", FPS, "-i", "-"]
    bit_rate = min(round(bits_per_pixel * camera.width * camera.height * FPS), 25 * 10**6)
    quality = ["-crf", 26, "-tune", "fastdecode"] if light else ["-b:v", bit_rate]
    encoded = ["-c:v", "libx264", "-preset", "veryfast", *quality, "-pix_fmt", "yuv420p"]
    lap = (images + images[-2:0:-1])[:most_frames]
    with subprocess.Popen(_ffmpeg(*raw, *encoded, folder / "video.mp4"), stdin=subprocess.PIPE) as encoder:
        for image in lap:
            encoder.stdin.write(fit(image, cv2.BORDER_REFLECT).tobytes())
    if encoder.returncode:
        raise subprocess.CalledProcessError(encoder.returncode, encoder.args)
    return Clip(name, folder, len(lap))


def _widened(camera):
    """The camera and the pictures scaled to Full HD's height. The sides are filled in, so nothing is cut off."""
    scaled = camera.resized(round(camera.width * FULL_HD[1] / camera.height), FULL_HD[1])
    margin = (FULL_HD[0] - scaled.width) // 2

    def fit(image, border):
        return cv2.copyMakeBorder(cv2.resize(image, (scaled.width, scaled.height)), 0, 0, margin, margin, border)

    return replace(scaled, width=FULL_HD[0], cx=scaled.cx + margin), fit


def _ffmpeg(*arguments):
    return ["ffmpeg", "-v", "error", *map(str, arguments)]
