"""How a notebook asks the problem's objects for a picture, without their knowing how to draw."""

from functools import singledispatch
from typing import Any


@singledispatch
def picture_of(shown: Any) -> dict[str, Any]:
    """A notebook's forms of an object, by MIME type. ``render/notebook.py`` registers ours."""
    return {}


class Pictured:
    """Shows as a picture or a player when it is the value of a notebook's cell."""

    def _repr_mimebundle_(self, include: object = None, exclude: object = None) -> dict[str, Any]:
        return picture_of(self)
