"""The robots that carry pods. An empty one drives under the pods, and meets no traffic."""

import numpy as np

from psmapf_env.problem.distances import descend, distances_from
from psmapf_env.problem.graph import NOBODY, Graph


class Robots:
    """A robot is *busy* from when it is sent for a pod until it has set that pod down."""

    def __init__(self, graph: Graph, starts: np.ndarray, lift_time: int) -> None:
        self.lift_time = lift_time
        self.pods = np.full(len(starts), NOBODY)
        """The pod that each is busy with, or NOBODY."""
        self.num_free = len(starts)
        self._graph = graph
        self._rests = starts.copy()
        """Where each is free, or last was."""
        self._arrivals = np.zeros(len(starts), np.int64)
        """When each comes under its pod, or last did."""
        self._paths: dict[int, np.ndarray] = {}
        self._driven = 0
        self._busy = 0
        """The times at which robots came free, less those at which they were sent."""

    def drives(self) -> np.ndarray:
        """The steps to each vertex from the nearest free robot."""
        return distances_from(self._graph, self._rests[self.pods == NOBODY])

    def later_drives(self, destinations: np.ndarray, served: np.ndarray) -> np.ndarray:
        """The same from where the robots will be free whose pods are ``served``."""
        pods = self.pods[self.pods != NOBODY]
        return distances_from(self._graph, destinations[pods[served[pods]]])

    def fetch(self, pod: int, vertex: int, time: int) -> tuple[int, int]:
        """Send the nearest free robot. Gives it, and the time by which it has lifted the pod."""
        free = np.flatnonzero(self.pods == NOBODY)
        steps = distances_from(self._graph, np.array([vertex]))[self._rests[free]]
        robot = free.item(steps.argmin())
        drive = int(steps.min())
        self.pods[robot] = pod
        self.num_free -= 1
        self._arrivals[robot] = time + drive
        self._paths.pop(robot, None)
        self._driven += drive
        self._busy -= time
        return robot, time + drive + self.lift_time

    def release(self, robot: int, vertex: int, time: int) -> None:
        self.pods[robot] = NOBODY
        self.num_free += 1
        self._rests[robot] = vertex
        self._busy += time

    def summary(self, time: int) -> dict[str, float]:
        busy = self._busy + time * (len(self.pods) - self.num_free)
        return {
            "empty_travel": self._driven - int(np.maximum(self._arrivals - time, 0).sum()),
            "robot_utilisation": busy / (len(self.pods) * max(time, 1)),
        }

    def whereabouts(self, positions: np.ndarray, time: int) -> tuple[np.ndarray, np.ndarray]:
        """Each robot's vertex, and the pod that it is under and busy with, given the pods'."""
        loads = np.where(self._arrivals <= time, self.pods, NOBODY)
        vertices = np.where(loads == NOBODY, self._rests, positions[loads])
        for robot in np.flatnonzero(self._arrivals > time).tolist():
            if robot not in self._paths:
                distance = distances_from(self._graph, positions[[self.pods[robot]]])
                self._paths[robot] = descend(self._graph.moves, self._rests[robot], distance)
            vertices[robot] = self._paths[robot][time - self._arrivals[robot] - 1]
        return vertices, loads
