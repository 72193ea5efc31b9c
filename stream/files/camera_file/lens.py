"""The lens model and distortion coefficients, by the names that calibration tools give them."""

import re

from lissom.stream.errors import InputError
from lissom.stream.files.camera_file.entry import HINT, Entry
from lissom.stream.geometry.camera import Model

MODEL_NAMES = "model_type|model|type"

_GROUPS = {"radial": ("k1", "k2", "k3", "k4", "k5", "k6"), "tangential": ("p1", "p2")}
_FISHEYE = re.compile(r"equi(distant)?|(opencv)?fisheye|kannalabrandt\d?|kb[48]?")
_BROWN = re.compile(r"plumbbob|rad(ial)?tan(gential)?|rational(polynomial)?|brown(conrady)?|(full)?opencv|none")
_PINHOLE = re.compile(r"(simple)?pinhole|perspective|rectified|")
_UNSUPPORTED = re.compile(r"omni.*|mei|ds|doublesphere|e?ucm|fov|scaramuzza|.*prism.*|.*brownconrady|equirect.*")


def lens_of(fields: dict[str, Entry], models: list[Entry]) -> tuple[Model, tuple[float, ...]]:
    """The model and its coefficients in OpenCV's order, from a camera's fields and its entries that name a model."""
    listed = fields["distortion"].numbers() if "distortion" in fields else None
    named = {name: entry.numbers(1)[0] for name, entry in fields.items() if re.fullmatch(r"[kp]\d", name)}
    for field, names in _GROUPS.items():
        if field in fields:
            named |= dict(zip(names, fields[field].numbers(*range(2, len(names) + 1)), strict=False))
    fisheye = _is_fisheye(fields, models, distorted=any(listed or named.values()))
    order = ["k1", "k2", "p1", "p2", "k3", "k4", "k5", "k6"]
    if fisheye:
        order = ["k0", "k1", "k2", "k3"] if "k0" in named else ["k1", "k2", "k3", "k4"]
    if listed is None:
        if strays := [name for name, value in named.items() if value and name not in order]:
            raise InputError(f"{strays[0]} is not a coefficient of its lens model.", HINT)
        listed = [named.get(name, 0.0) for name in order[: 8 if "k4" in named else 5]]
        undecided = bool(named.get("k4")) and not named.keys() & {"p1", "p2"}
    else:
        undecided = len(listed) == 4 and any(listed)
        if len(listed) not in (4, 5, 8, 12, 14) and any(listed):
            raise InputError(f"{fields['distortion'].name} has {len(listed)} numbers, which fits no lens model.", HINT)
    if fisheye is None and undecided:
        raise InputError(
            "Its four distortion coefficients may be a fisheye's (k1 k2 k3 k4) or an ordinary lens's (k1 k2 p1 p2).",
            "Add the line `distortion_model: equidistant` for a fisheye, or else a fifth coefficient of 0.",
        )
    if any(listed[len(order) :]):
        model = "a fisheye lens" if fisheye else "Lissom's lens models, which have no thin-prism or tilt terms"
        raise InputError(f"{len(listed)} distortion coefficients are too many for {model}.", HINT)
    if fisheye:
        return "equidistant", tuple(listed[:4])
    return ("rational_polynomial", tuple(listed[:8])) if len(listed) >= 8 else ("plumb_bob", tuple(listed[:5]))


def _is_fisheye(fields: dict[str, Entry], models: list[Entry], distorted: bool) -> bool | None:
    """None if the file does not say."""
    said = set()
    if "fisheye" in fields:
        said.add("".join(fields["fisheye"].values).lower() in ("1", "true", "yes"))
    for entry in models:
        name = re.sub(r"[\W_]", "", "".join(entry.values).lower()).removeprefix("distortion")
        if _FISHEYE.fullmatch(name) or _BROWN.fullmatch(name):
            said.add(bool(_FISHEYE.fullmatch(name)))
        elif name.endswith("brownconrady") and not distorted:
            continue  # RealSense's variants differ only where there is distortion.
        # A bare `model` or `type` may well be the product's name.
        elif _UNSUPPORTED.fullmatch(name) or ("distortion" in entry.key and not _PINHOLE.fullmatch(name)):
            raise InputError(
                f"The lens model {' '.join(entry.values)[:40]!r} is not one that Lissom knows.",
                "Calibrate as a pinhole or an equidistant fisheye, for example with `lissom calibrate`.",
            )
    if len(said) > 1:
        raise InputError("It calls the lens both a fisheye and an ordinary one.", "Remove the wrong line.")
    return said.pop() if said else None
