"""The palette. Orange against blue survives colour blindness, and shapes repeat what it says."""

import colorsys

Colour = tuple[int, int, int]

PAGE = (241, 243, 247)
FLOOR = (255, 255, 255)
LINE = (226, 230, 238)
WALL = (190, 198, 214)
INK = (30, 37, 54)
MUTED = (104, 114, 136)

PIVOT = (150, 52, 214)
STATION = (22, 163, 148)
PENDING = (245, 130, 13)
SERVED = (28, 104, 232)
UNTASKED = (58, 66, 86)
CANCELLED = (214, 22, 66)
APART = (255, 221, 51)

OF_ROLE = (PENDING, SERVED, UNTASKED)
OF_KIND = (
    (110, 200, 250),
    (250, 232, 80),
    (0, 120, 80),
    (250, 165, 210),
    (28, 44, 130),
    (160, 225, 120),
    (128, 70, 30),
    (235, 235, 235),
)
"""Light and dark ones, after Okabe and Ito, so that neighbours differ in more than their hue."""
GROUNDS = (PAGE, FLOOR, LINE, WALL)
ACCENTS = (INK, MUTED, PIVOT, STATION, PENDING, SERVED, UNTASKED, CANCELLED)


def css(colour: Colour) -> str:
    return "#{:02x}{:02x}{:02x}".format(*colour)


def in_the_dark(colour: Colour) -> Colour:
    """Its counterpart in a dark theme: the same hue, and as dark as it was light."""
    hue, lightness, saturation = colorsys.rgb_to_hls(*(channel / 255 for channel in colour))
    channels = colorsys.hls_to_rgb(hue, 1 - 0.9 * lightness**1.15, saturation)
    red, green, blue = (round(255 * channel) for channel in channels)
    return red, green, blue


def tint(colour: Colour, strength: float, ground: Colour = FLOOR) -> Colour:
    """``colour`` thinned with ``ground``: all ground at strength 0, and itself at 1."""
    red, green, blue = (round(g + (c - g) * strength) for c, g in zip(colour, ground, strict=True))
    return red, green, blue
