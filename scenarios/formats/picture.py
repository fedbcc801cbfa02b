"""A floor from a picture, such as a ROS occupancy map: light is free, and all else is wall."""

import io
import re
import warnings
from pathlib import Path

import numpy as np

from psmapf_env.errors import InputError
from psmapf_env.problem.graph import Graph
from psmapf_env.problem.limits import MAX_VERTICES, check_size
from scenarios.formats.partial import PartialInstance
from scenarios.formats.text import warn

MAX_PIXELS = 64_000_000
LIGHTEST_WALL = 205
"""The grey that ROS writes for unknown space, out of 255. Its own threshold is just above."""

_SIGNATURE = re.compile(rb"\x89PNG|P[1-6]\s++(#.*+\s++)*+[0-9]++\s++[0-9]++\s")


def is_picture(data: bytes) -> bool:
    return bool(_SIGNATURE.match(data))


def read_picture(path: Path, data: bytes, pixels: int | None) -> PartialInstance:
    """A cell is ``pixels`` wide and high, counted from the top left, and free if all of it is."""
    light = _light(path, data)
    size = "{1}x{0} pixels".format(*light.shape)
    if pixels is None:
        raise InputError(
            f"this is a picture of {size}; say how many make a cell's side with pixels_per_cell=N"
        )
    height, width = (side // pixels for side in light.shape)
    check_size("cells", height * width, MAX_VERTICES)
    if not height * width:
        raise InputError(f"it has only {size}; lower pixels_per_cell={pixels}")
    whole = light[: height * pixels, : width * pixels]
    free = whole.reshape(height, pixels, width, pixels).all(axis=(1, 3))
    if not free.any():
        fix = (
            "lower pixels_per_cell, or remove grid lines" if light.any() else "make the floor white"
        )
        raise InputError(f"no cell of {pixels}x{pixels} pixels is light all over; {fix}")
    if np.count_nonzero(whole) < np.count_nonzero(light):
        warn(path, f"{size} make no whole cells, so a strip at the right or the bottom is left out")
    return PartialInstance(Graph.from_grid(np.asarray(~free)))


def _light(path: Path, data: bytes) -> np.ndarray:
    """Which pixels are free. What is transparent counts as white paper."""
    from PIL import Image

    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", Image.DecompressionBombWarning)  # our limit is lower
            with Image.open(io.BytesIO(data), formats=["PNG", "PPM"]) as image:
                check_size("pixels", image.width * image.height, MAX_PIXELS)
                image.verify()  # decoding alone passes over a PNG's checksums
            image = Image.open(io.BytesIO(data), formats=["PNG", "PPM"])
            image.load()
    except InputError:
        raise
    except Image.DecompressionBombError:
        raise InputError(f"its pixels are over the limit of {MAX_PIXELS:,}; use fewer") from None
    except (OSError, SyntaxError, ValueError, EOFError, IndexError):
        raise InputError("it is no PNG or PGM, or is damaged or cut short; copy it again") from None
    if image.mode.startswith("I"):  # 16 bits, which Pillow would clip rather than scale
        return np.asarray(image) // 257 > LIGHTEST_WALL
    if image.mode not in ("1", "L") or "transparency" in image.info:
        image = Image.alpha_composite(Image.new("RGBA", image.size, "white"), image.convert("RGBA"))
        red, green, blue, _ = map(np.asarray, image.split())
        if (red != green).any() or (green != blue).any():
            warn(path, "colours mark nothing: a light one is floor, and a dark one is wall")
    return np.asarray(image.convert("L")) > LIGHTEST_WALL
