"""Writing frames to a GIF or an MP4 file as they come, so that no more than two are in memory.

A frame is a ``(height, width)`` array of uint32 0x00RRGGBB, and ``size`` its width and height.
"""

import subprocess
from collections.abc import Iterable
from contextlib import suppress
from functools import cache
from itertools import combinations, product
from pathlib import Path
from tempfile import TemporaryFile

import numpy as np
from PIL import GifImagePlugin, Image

from psmapf_env.errors import InputError
from psmapf_env.render import colours

FPS = 25
"""A GIF counts in hundredths of a second, and 4 of them is a pace that every browser keeps."""

_UNCHANGED = 0
"""The palette's transparent entry."""


def write_gif(
    frames: Iterable[np.ndarray], size: tuple[int, int], path: Path, kinds: bool = False
) -> None:
    """Each frame holds only what changed. Pillow's own writer would keep every frame in memory."""
    palette = _Palette(kinds)
    cover = Image.new("P", size)
    cover.putpalette(palette.entries.astype(np.uint8).tobytes())
    with path.open("wb") as file:
        file.writelines(GifImagePlugin.getheader(cover, info={"loop": 0})[0])
        before = np.full(size[::-1], 1 << 24, np.uint32)
        for frame in frames:
            changed = frame != before
            changed[0, 0] |= not changed.any()  # a frame cannot be empty
            rows = np.flatnonzero(changed.any(axis=1))
            cols = np.flatnonzero(changed.any(axis=0))
            box = np.s_[rows[0] : rows[-1] + 1, cols[0] : cols[-1] + 1]
            indices = np.full(changed[box].shape, _UNCHANGED, np.uint8)
            indices[changed[box]] = palette.nearest(frame[box][changed[box]])
            pieces = GifImagePlugin.getdata(
                Image.fromarray(indices),
                (int(cols[0]), int(rows[0])),
                duration=1000 // FPS,
                transparency=_UNCHANGED,
                disposal=1,
            )
            file.writelines(pieces)
            pieces.clear()  # the list belongs to a class, and would wait for the garbage collector
            before = frame
        file.write(b";")


def write_mp4(frames: Iterable[np.ndarray], size: tuple[int, int], path: Path) -> None:
    command = [
        *(find_ffmpeg(), "-y", "-loglevel", "error"),
        *("-f", "rawvideo", "-pix_fmt", "bgr0", "-s", "{}x{}".format(*size), "-r", str(FPS)),
        *("-i", "-", "-c:v", "libx264", "-preset", "veryfast", "-crf", "18"),
        *("-pix_fmt", "yuv420p", "-movflags", "+faststart", "-f", "mp4", f"file:{path}"),
    ]
    with TemporaryFile() as log:
        with (
            suppress(BrokenPipeError),  # ffmpeg has stopped, and its log says why
            subprocess.Popen(command, stdin=subprocess.PIPE, stderr=log) as process,
        ):
            assert process.stdin is not None
            for frame in frames:
                process.stdin.write(frame.astype("<u4").tobytes())
        if process.returncode:
            log.seek(0)
            reason = " ".join(log.read().decode(errors="replace").split())
            raise OSError(f"ffmpeg could not write the video: {reason[-300:]}")


def find_ffmpeg() -> str:
    try:
        import imageio_ffmpeg

        return imageio_ffmpeg.get_ffmpeg_exe()
    except (ImportError, RuntimeError):
        raise InputError(
            "writing MP4 needs ffmpeg; install psmapf with its 'video' extra, or write a .gif"
        ) from None


class _Palette:
    """Our colours and their blends. With one palette for all frames, nothing flickers."""

    def __init__(self, kinds: bool) -> None:
        self.entries = _blends(kinds)
        self._known = np.zeros(1 << 24, np.uint8)

    def nearest(self, pixels: np.ndarray) -> np.ndarray:
        new = np.unique(pixels[self._known[pixels] == _UNCHANGED])
        channels = np.stack([new >> 16, (new >> 8) & 255, new & 255], axis=1).astype(np.float32)
        usable = self.entries[1:].astype(np.float32)
        self._known[new] = 1 + ((usable**2).sum(axis=1) - 2 * channels @ usable.T).argmin(axis=1)
        return self._known[pixels]


@cache
def _blends(kinds: bool) -> np.ndarray:
    tint = colours.tint
    accents = colours.ACCENTS
    entries = [*colours.GROUNDS, *accents]
    entries += [tint(colours.WALL, strength) for strength in (0.15, 0.5, 0.65, 0.8)]
    entries += [tint(*pair) for pair in product(accents, (0.1, 0.2, 0.35, 0.5, 0.65, 0.8, 0.9))]
    entries += [tint(*mix, colours.WALL) for mix in product(accents, (0.25, 0.5, 0.75))]
    entries += [tint(one, 0.5, other) for one, other in combinations(accents, 2)]
    entries += [tint(tint(one, 0.5, other), 0.5) for one, other in combinations(accents, 2)]
    if kinds:
        grounds = (colours.FLOOR, colours.INK)
        entries += colours.OF_KIND
        entries += [tint(*mix) for mix in product(colours.OF_KIND, (0.25, 0.5, 0.75), grounds)]
    return np.array([(0, 0, 0), *entries] + [(0, 0, 0)] * (255 - len(entries)))
