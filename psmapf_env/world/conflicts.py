"""The reasons for which a move is cancelled."""

from enum import IntEnum


class Conflict(IntEnum):
    """Why an agent's move was cancelled. Where several apply, the first one is reported."""

    NONE = 0
    NO_EDGE = 1
    """It leads into a wall, off the map, or to a neighbour that the vertex does not have."""
    VERTEX = 2
    """Another agent moves to the same vertex."""
    SWAP = 3
    """The agent at its target moves the opposite way."""
    BLOCKED = 4
    """The agent at its target stays, by choice or because its own move was cancelled.

    With ``following=False``, its target was not empty before the step.
    """
    SHIELDED = 5
    """The shield carried out another action in its place."""


EXPLANATIONS = {
    Conflict.NO_EDGE: "there is no edge that way",
    Conflict.VERTEX: "another agent moves to the same vertex",
    Conflict.SWAP: "it would swap with another agent",
    Conflict.BLOCKED: "the agent at its target does not leave it in time",
}
