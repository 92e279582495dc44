"""From a drone's waypoints to a polyline that is clear: with a take-off, a landing, and ways round what blocks it."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.optimize import nnls

from bcadmm.arrays import Array
from bcadmm.errors import InfeasibleStartError
from bcadmm.geometry import mesh
from bcadmm.routes.airways import Airspace
from bcadmm.scenes.flights.drone import Drone
from bcadmm.scenes.obstacles import Obstacle, gathered, refuse_inside

_HALVINGS = 12


class End(NamedTuple):
    """One whose curve is special. It has its own duration, as its first control points are fixed."""

    points: Array  # those three, from the end inwards
    seconds: float | None = None
    ground: Array = np.empty(0, int)  # the pieces that it lies within the clearance of
    planes: Array = np.empty((0, 4))  # a normal and an offset for each, with the piece behind


class Route(NamedTuple):
    points: Array
    passes: Array  # for each point, the number of the waypoint that it must pass, or -1
    ends: tuple[End, End]
    inset: float  # the first flight keeps so far inside the bounds

    @property
    def legs(self) -> Array:
        return np.linalg.norm(np.diff(self.points, axis=0), axis=1)


class World:
    def __init__(self, obstacles: Sequence[Obstacle], width: float) -> None:
        self.obstacles, self.width, self.notes = obstacles, width, list[str]()
        self._lifting = 0.0
        pieces, self.labels = gathered([obstacle.pieces() for obstacle in obstacles])
        self.air = Airspace(pieces, np.array([obstacle.radius for obstacle in obstacles])[self.labels], width)

    def _near(self, points: Array, clearance: float) -> tuple[Array, Array]:
        point, piece, gaps = self.air.gaps(points, np.arange(len(points))[:, None], clearance)
        return point[gaps <= 1e-4 * self.width], piece[gaps <= 1e-4 * self.width]

    def _refusal(self, drone: Drone, number: int, piece: int) -> InfeasibleStartError:
        distance = max(0.0, np.linalg.norm(self._from(piece, drone.waypoints[number])) - self.air.radii[piece])
        return InfeasibleStartError(
            f"{drone.label}the start is not strictly feasible: waypoint {number} and obstacle {self.labels[piece]} are "
            f"at distance {distance * (distance > 1e-9 * self.width):.6g}, "
            f"and need clearly more than {drone.clearance:.6g}; move them apart"
        )

    def _from(self, piece: int, point: Array) -> Array:
        arms = point - self.air.pieces[piece]
        shares = nnls(np.c_[arms / (np.abs(arms).max() or 1.0), np.ones(len(arms))].T, np.eye(4)[-1])[0]
        return shares @ arms / shares.sum()

    def _plane(self, drone: Drone, number: int, piece: int) -> Array:
        """One that has the waypoint on or before it, and the piece behind. It faces up if it can."""
        point = drone.waypoints[number]
        obstacle = self.obstacles[self.labels[piece]]
        away = self._from(piece, drone.waypoints[number])
        corners = obstacle.vertices[obstacle.triangles] if obstacle.convex else self.air.pieces[piece][None]
        faces = mesh.normals(corners) * (obstacle.outward() or 1.0)
        normals = np.r_[[[0.0, 0.0, 1.0]] * (obstacle.convex or not obstacle.outward()) or np.empty((0, 3)), faces]
        if np.linalg.norm(away) > 1e-6 * self.width:
            normals = np.r_[normals[:0], [away / np.linalg.norm(away)]]
        offsets = (self.air.pieces[piece] @ normals.T).max(axis=0) + self.air.radii[piece]
        for good in np.flatnonzero(normals @ point >= offsets - 1e-6 * self.width):
            return np.r_[normals[good], offsets[good]]
        raise self._refusal(drone, number, piece)

    def without(self, pieces: Array) -> Airspace:
        kept = np.setdiff1d(np.arange(len(self.air.pieces)), pieces)
        return Airspace([self.air.pieces[piece] for piece in kept], self.air.radii[kept], self.width)

    def _end(
        self, drone: Drone, number: int, ground: Array, velocity: Array, acceleration: Array
    ) -> tuple[End, Array | None]:
        """Also the point at which its curve first stops. `velocity` points into the flight."""
        point, name = drone.waypoints[number], "end" if number else "start"
        if not (len(ground) or velocity.any() or acceleration.any()):
            return End(np.tile(point, (3, 1))), None
        planes, lift = np.array([self._plane(drone, number, piece) for piece in ground]).reshape(-1, 4), np.zeros(3)
        for _ in range(50 * bool(len(ground))):
            lacking = planes[:, 3] + drone.clearance + self.width - planes[:, :3] @ (point + lift)
            lift += max(lacking.max(), 0.0) * planes[lacking.argmax(), :3]
        (speed, most), others = drone.pace(max(drone.length, self.width)), self.without(ground)
        height = float(np.linalg.norm(lift))
        seconds = max(np.sqrt(6 * height / most), 2.5 * height / speed) or max(0.5 * speed / most, self._lifting)
        for _ in range(_HALVINGS):
            first = (
                point
                + np.outer([0, 1, 2], velocity) * seconds / 5
                + np.outer([0, 0, 1], acceleration) * seconds**2 / 20
            )
            hull = np.r_[first, [first[2] + velocity * seconds / 5 + lift]]
            slow = np.linalg.norm(velocity + acceleration * seconds / 4) <= (drone.max_speed or np.inf) * (1 + 1e-12)
            above = (hull @ planes[:, :3].T >= planes[:, 3] - 1e-6 * self.width).all()
            if (
                slow
                and above
                and drone.holds(hull).all()
                and others.are_free(hull, np.arange(4)[None], drone.clearance)[0]
            ):
                return End(first, seconds, ground, planes), hull[3]
            seconds /= 2
        if not slow:
            raise drone.error("start_acceleration takes the drone over max_speed at once; raise that, or turn it")
        if velocity.any() or acceleration.any():
            raise drone.error(
                f"{name}_velocity leads out of the bounds or into an obstacle at once; turn it, or move the {name}"
            )
        raise drone.error(f"there is no room to lift the {name} by the clearance; lower that, or move the {name}")

    def _round(self, drone: Drone, points: Array, numbers: Array, bounds: Array | None) -> tuple[Array, Array]:
        """With a way round each leg that is blocked. A new point has the number -1."""
        legs, first_note = np.c_[: len(points) - 1, 1 : len(points)], len(self.notes)
        for leg in np.flatnonzero(~self.air.are_free(points, legs, drone.clearance + 1e-3 * self.width))[::-1]:
            where = f"from waypoint {numbers[leg]} to {numbers[leg + 1]}"
            if (way := self.air.way(points[leg], points[leg + 1], drone.clearance, self.width, bounds)) is None:
                inside = " inside the bounds" * (bounds is not None)
                raise InfeasibleStartError(
                    f"{drone.label}no way was found {where}{inside} with a clearance of {drone.clearance:g}; "
                    "if there is a narrow one, give a waypoint in it"
                )
            self.notes.insert(first_note, f"{drone.label}the blocked leg {where} with a planned way round")
            points = np.insert(points, leg + 1, way[1:-1], axis=0)
            numbers = np.insert(numbers, leg + 1, [-1] * (len(way) - 2))
        return points, numbers

    def routes(self, drones: Sequence[Drone]) -> list[Route]:
        """On a common clock, the curve of an end in motion must last as long as another drone's take-off."""
        self.notes.clear()
        routes = list(map(self._route, drones))
        ends = [end for route in routes for end in route.ends if end.seconds]
        lifting = max((end.seconds or 0.0 for end in ends if len(end.ground)), default=0.0)
        if len(drones) > 1 and lifting > self._lifting and not all(len(end.ground) for end in ends):
            self._lifting = lifting
            return self.routes(drones)
        return routes

    def _route(self, drone: Drone) -> Route:
        given, last = drone.waypoints, len(drone.waypoints) - 1
        numbers = np.flatnonzero(np.r_[True, drone.legs > 1e-12 * drone.length] | np.isfinite(drone.within))
        numbers = np.r_[numbers[: max(1, len(numbers) - np.isinf(drone.within[numbers[-1]]))], last]
        near, pieces = self._near(given, drone.clearance)
        for number, piece in zip(near, pieces):
            if number in numbers[1:-1]:
                raise self._refusal(drone, number, piece)
        points, inset, bounds = given[numbers], min(0.25 * self.width, 0.3 * drone.within.min()), drone.bounds
        first, lifted = self._end(drone, 0, pieces[near == 0], drone.start_velocity, drone.start_acceleration)
        second, hovering = self._end(drone, last, pieces[near == last], -drone.end_velocity, np.zeros(3))
        points[0], points[-1] = given[0] if lifted is None else lifted, given[-1] if hovering is None else hovering
        refuse_inside(self.obstacles, points[0], f"{drone.label}waypoint 0")
        if bounds is not None:
            inset = min(inset, 0.1 * np.ptp(bounds, axis=0).min())
            bounds = bounds + [[inset], [-inset]]
            points[1:-1] = np.clip(points[1:-1], *bounds)
        points, numbers = self._round(drone, points, numbers, bounds)
        return Route(
            points, np.where((numbers >= 0) & np.isfinite(drone.within[numbers]), numbers, -1), (first, second), inset
        )

    def widths(self, points: Array, hulls: Array, clearance: float) -> Array:
        """A barrier width for each piece, narrow enough for these hulls to start free of force."""
        _, piece, gaps = self.air.gaps(points, hulls, clearance, 4 * self.width)
        np.minimum.at(widths := np.full(len(self.air.pieces), self.width), piece, 0.3 * gaps)
        return widths

    def straightened(self, drone: Drone, route: Route) -> Route:
        """Without the corners that neither an obstacle nor a promise asks for."""
        legs = np.c_[: len(route.points) - 1, 1 : len(route.points)]
        margin = self.widths(route.points, legs, drone.clearance).min(initial=self.width) / 0.3
        kept = self.air.needed_corners(route.points, route.passes >= 0, drone.clearance + 0.9 * min(margin, self.width))
        return route._replace(points=route.points[kept], passes=route.passes[kept])
