"""Routes for a chair that is not round. SciPy's Dijkstra does the searching.

A coarse search finds the way through the building. A fine one then follows that way, over places
and headings, so that the chair turns only where its corners have room and meets doors squarely.
"""

import cmath
import math
from collections.abc import Callable, Generator
from dataclasses import dataclass

import numpy as np
from scipy.ndimage import distance_transform_edt
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra

from bci_rt_paradigms.navigation.plan import CELL_M, Destination, Plan, distances_m
from bci_rt_paradigms.wheelchair.footprint import Footprint

# Sixteen headings, each of which leads from one point of the fine grid to another.
_STEPS = np.array([step * 1j**n for n in range(4) for step in (1, 2 + 1j, 1 + 1j, 1 + 2j)])
_HEADINGS_RAD = np.angle(_STEPS)
_TURNS_RAD = np.angle(np.roll(_STEPS, -1) / _STEPS)
_NEIGHBOURS = _STEPS[::2]
_FINE, _MANY_BLOCKS = 2, 10_000
_BAND_M, _STAGE_M, _NEAR_ENOUGH_M, _ESCAPE_M = 0.7, 18.0, 0.5, 0.6
# Costs are in metres of driving on an open floor.
_TURN_COST, _BACK_COST, _MISS_COST = 1.0, 6.0, 12.0
_COMFORT_M, _TIGHT_COST = 0.35, 6.0
_INSET_M, _TOO_THICK_M, _OFF_GRID_M, _SQUEEZE_COST = 0.1, 0.05, 0.04, 60.0
# The extra margin for each heading. The chair may squeeze through only along the grid's axes.
_ASKEW_M = np.where(_STEPS.real * _STEPS.imag == 0, 0.0, _TOO_THICK_M)


@dataclass(frozen=True)
class Route:
    """Poses, each a short straight move or a turn on the spot from the one before.

    `headings_rad` do not wrap round, so they tell which way to turn. `gaps_m` is the room around
    the rim. A long route comes in stages, and `rest` is roughly the way after this one.
    """

    places: np.ndarray
    headings_rad: np.ndarray
    gaps_m: np.ndarray
    rest: np.ndarray


class Planner:
    """Plans routes that keep `margin_m` from everything, unless the chair starts closer.

    Walls in a scanned map are too thick, so a route may pass closer to them if there is no other
    way. The range sensors then decide whether the chair fits.
    """

    def __init__(self, plan: Plan, footprint: Footprint, margin_m: float) -> None:
        self._plan, self._footprint, self._margin_m = plan, footprint, margin_m - _TOO_THICK_M
        self._narrowest_m = min(footprint.width_m / 2, footprint.front_m, footprint.rear_m)
        # Small enough that no step from block to block jumps a wall.
        self._block = _FINE * int(np.clip(0.6 * (self._narrowest_m + self._margin_m) / 0.05, 1, 4))
        self._discs = _discs(footprint)
        self._mapped_blocks = self._blocks(plan.clearance_m)

    def has_room_at(self, place: complex) -> bool:
        return bool(self._plan.clearance_at(np.array([place])) >= self._narrowest_m)

    def search(
        self,
        where: Callable[[], tuple[complex, float]],
        goal: Destination,
        things: np.ndarray,
        may_reverse: bool,
    ) -> Generator[None, None, Route | None]:
        """Search for a route, yielding often so that the controller keeps running.

        `where` gives the chair's latest pose. `things` are obstacles that the plan does not show.
        """
        grid, blocks = self._plan.clearance_m, self._mapped_blocks
        if len(things):
            grid, blocks = self._with(things)
            yield
        way = yield from self._coarse_way(blocks, where()[0], goal.place)
        if way is None:
            return None
        yield
        n_near = int(np.searchsorted(np.cumsum(np.abs(np.diff(way))), _STAGE_M)) + 1
        if len(way) - n_near > _STAGE_M / 4 / (self._block * CELL_M):
            goal = Destination(way[n_near - 1])
        else:
            n_near = len(way)
        cells = self._band(grid, way[:n_near])
        gaps_m, turn_gaps_m = self._gaps(grid, cells)
        yield
        places, grain_rad = self._plan.places_of(cells), cmath.phase(self._plan.grain)
        place, heading_rad = where()
        if not len(cells) or np.abs(places - place).min() > 2 * _FINE * CELL_M:
            return None
        first = int(np.abs(places - place).argmin())
        facing = int(np.cos(_HEADINGS_RAD + grain_rad - heading_rad).argmax())
        is_start = np.abs(places - place)[:, np.newaxis] < _ESCAPE_M
        least_m = np.where(is_start, gaps_m[first, facing] - CELL_M / 2, np.inf)
        move_costs = self._costs(gaps_m, np.minimum(least_m, self._margin_m + _ASKEW_M))
        # The chair will not stand exactly on the grid, so allow extra room for turns.
        needed_m = np.minimum(least_m, self._margin_m + _TOO_THICK_M)
        turn_costs = self._costs(turn_gaps_m - _OFF_GRID_M, needed_m - _OFF_GRID_M)
        graph = _lattice(cells, move_costs, turn_costs, may_reverse)
        yield
        costs, before = _shortest(graph, first * len(_STEPS) + facing)
        total = costs + _miss_costs(places, goal, grain_rad).ravel()
        if not np.isfinite(total.min()):
            return None
        at, facings = np.divmod(_traced(before, int(total.argmin())), len(_STEPS))
        headings_rad = np.unwrap(np.append(heading_rad, _HEADINGS_RAD[facings] + grain_rad))[1:]
        if goal.heading_rad is not None and gaps_m[at[-1], facings[-1]] > _COMFORT_M / 2:
            rest_rad = math.remainder(goal.heading_rad - headings_rad[-1], math.tau)
            at, facings = np.append(at, at[-1]), np.append(facings, facings[-1])
            headings_rad = np.append(headings_rad, headings_rad[-1] + rest_rad)
        return Route(places[at], headings_rad, gaps_m[at, facings], way[n_near:])

    def _costs(self, gaps_m: np.ndarray, needed_m: np.ndarray) -> np.ndarray:
        squeezed = np.clip(1 - (gaps_m - self._margin_m) / _TOO_THICK_M, 0, 2)
        costs = _tightness(gaps_m) + _SQUEEZE_COST * squeezed
        return np.where(gaps_m >= needed_m, costs, np.inf)

    def _with(self, things: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        grid, blocks, size = self._plan.clearance_m.copy(), self._mapped_blocks.copy(), self._block
        x, y = np.clip(self._plan.cells_of(things), 0, np.array(grid.shape)[:, np.newaxis] - 1)
        reach = math.ceil((self._narrowest_m + _COMFORT_M) / CELL_M)
        left, bottom = (max(0, each.min() - reach) // size * size for each in (x, y))
        right, top = (((each.max() + reach) // size + 1) * size for each in (x, y))
        near = grid[left:right, bottom:top]
        is_free = np.ones(near.shape, bool)
        is_free[x - left, y - bottom] = False
        np.minimum(near, distances_m(is_free) - CELL_M, out=near)
        blocks[left // size : right // size, bottom // size : top // size] = self._blocks(near)
        return grid, blocks

    def _blocks(self, grid: np.ndarray) -> np.ndarray:
        """The most room that each block has anywhere."""
        for axis in (0, 1):
            grid = np.maximum.reduceat(grid, np.arange(0, grid.shape[axis], self._block), axis)
        return grid

    def _coarse_way(
        self, blocks: np.ndarray, start: complex, end: complex
    ) -> Generator[None, None, np.ndarray | None]:
        x, y = np.nonzero(blocks >= self._narrowest_m + self._margin_m)
        if not len(x):
            return None
        cells, side_m = x + 1j * y, self._block * CELL_M
        places = self._plan.places_of(self._block * (cells + 0.5 + 0.5j))
        targets = _neighbours(cells, _NEIGHBOURS)
        weights = _tightness(blocks[x, y] - self._narrowest_m)[targets] * np.abs(_NEIGHBOURS)
        graph = _graph(targets, side_m * weights, targets >= 0)
        first = int(np.abs(places - start).argmin())
        if len(cells) > _MANY_BLOCKS:
            yield
        costs, before = _shortest(graph, first)
        misses_m = np.abs(places - end)
        total = np.where(misses_m < _NEAR_ENOUGH_M, costs + _MISS_COST * misses_m, np.inf)
        if not np.isfinite(total.min()):
            return None
        return np.asarray(places[_traced(before, int(total.argmin()))])

    def _band(self, grid: np.ndarray, way: np.ndarray) -> np.ndarray:
        """The cells of the fine grid that lie along the way, and that the chair might stand on."""
        x, y = (each // _FINE for each in self._plan.cells_of(way))
        reach = round(_BAND_M / CELL_M / _FINE)
        left, bottom = max(0, x.min() - reach), max(0, y.min() - reach)
        near = grid[::_FINE, ::_FINE][left : x.max() + reach, bottom : y.max() + reach]
        is_off = np.ones(near.shape, bool)
        is_off[x - left, y - bottom] = False
        is_near = np.asarray(distance_transform_edt(is_off)) <= reach
        x, y = np.nonzero(is_near & (near >= self._narrowest_m))
        return np.asarray(_FINE * (x + left + 1j * (y + bottom)))

    def _gaps(self, grid: np.ndarray, cells: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """For each cell and heading: the clearance there, and while turning to the next heading."""
        strides = np.array([grid.shape[1], 1])
        own = np.column_stack([cells.real, cells.imag]).astype(int) @ strides

        def least(points: np.ndarray, radii_m: np.ndarray) -> np.ndarray:
            offsets = np.rint(np.column_stack([points.real, points.imag]) / CELL_M).astype(int)
            found = grid.take((offsets @ strides)[:, np.newaxis] + own, mode="clip")
            return np.asarray((found - radii_m[:, np.newaxis]).min(axis=0))

        centres, radii_m = self._discs
        gaps_m = np.column_stack([least(centres * step / abs(step), radii_m) for step in _STEPS])
        turn_gaps_m = np.minimum(gaps_m, np.roll(gaps_m, -1, axis=1))
        if len(corners := centres[radii_m == 0]):
            for n, (heading_rad, turn_rad) in enumerate(
                zip(_HEADINGS_RAD, _TURNS_RAD, strict=True)
            ):
                swept = np.outer(
                    np.exp(1j * (heading_rad + turn_rad * np.arange(1, 4) / 4)), corners
                )
                between_m = least(swept.ravel(), np.zeros(swept.size, np.float32))
                turn_gaps_m[:, n] = np.minimum(turn_gaps_m[:, n], between_m)
        return gaps_m, turn_gaps_m


def _discs(footprint: Footprint) -> tuple[np.ndarray, np.ndarray]:
    """Centres and radii of discs that fill the footprint. Its corners have no radius."""
    if footprint.is_round:
        return np.zeros(1, complex), np.array([footprint.front_m], np.float32)
    front, rear, side = footprint.front_m, -footprint.rear_m, footprint.width_m / 2
    discs = [(complex(*corner), 0.0) for corner in footprint.corners]
    largest = min(side, (front - rear) / 2)
    for radius in {min(_INSET_M, largest), largest}:
        ring = [complex(x, y) for x, y in ((front - radius, side - radius),
                (rear + radius, side - radius), (rear + radius, radius - side),
                (front - radius, radius - side))]  # fmt: skip
        for start, end in zip(ring, [*ring[1:], ring[0]], strict=True):
            count = max(1, math.ceil(abs(end - start) / (1.2 * radius)))
            discs += [(start + (end - start) * n / count, radius) for n in range(count)]
    centres, radii = zip(*dict.fromkeys(discs), strict=True)
    return np.array(centres), np.array(radii, np.float32)


def _tightness(gaps_m: np.ndarray) -> np.ndarray:
    return np.asarray(1 + _TIGHT_COST * np.maximum(0, 1 - gaps_m / _COMFORT_M) ** 2)


def _neighbours(cells: np.ndarray, steps: np.ndarray) -> np.ndarray:
    """By cell and step: which cell it leads to, or -1."""
    x, y = ((each - each.min()).astype(int) + 2 for each in (cells.real, cells.imag))
    numbers = np.full((x.max() + 3, y.max() + 3), -1)
    numbers[x, y] = np.arange(len(cells))
    along, across = steps.real.astype(int), steps.imag.astype(int)
    return np.asarray(numbers[x[:, np.newaxis] + along, y[:, np.newaxis] + across])


def _lattice(
    cells: np.ndarray,
    move_costs: np.ndarray,
    turn_costs: np.ndarray,
    may_reverse: bool,
) -> "csr_array[np.float64]":
    """The graph of moves: forward, back, left and right from each cell and heading."""
    count = len(_STEPS)
    nodes = np.arange(move_costs.size).reshape(move_costs.shape)
    ahead, back = (_neighbours(cells / _FINE, sign * _STEPS) for sign in (1, -1))
    move_costs = (move_costs * np.abs(_STEPS) * _FINE * CELL_M).ravel()
    turn_costs = turn_costs * _TURN_COST * _TURNS_RAD
    targets = [each * count + np.arange(count) for each in (ahead, back)]
    weights = [move_costs[targets[0]], move_costs[targets[1]] * _BACK_COST]
    weights[1][:] = weights[1] if may_reverse else np.inf
    targets += np.roll(nodes, -1, axis=1), np.roll(nodes, 1, axis=1)
    weights += turn_costs, np.roll(turn_costs, 1, axis=1)
    to, cost = (np.stack(each, axis=-1).reshape(-1, 4) for each in (targets, weights))
    return _graph(to, cost, (to >= 0) & np.isfinite(cost))


def _graph(
    targets: np.ndarray, weights: np.ndarray, is_open: np.ndarray
) -> "csr_array[np.float64]":
    starts = np.append(0, np.cumsum(is_open.sum(axis=1))).astype(np.int32)
    edges = weights[is_open].astype(np.float64), targets[is_open].astype(np.int32), starts
    return csr_array(edges, shape=(len(targets), len(targets)))


def _shortest(graph: "csr_array[np.float64]", first: int) -> tuple[np.ndarray, np.ndarray]:
    """For each node: the cost of reaching it, and the node before it."""
    costs, before = dijkstra(graph, indices=[first], return_predecessors=True)
    return costs[0], before[0]


def _miss_costs(places: np.ndarray, goal: Destination, grain_rad: float) -> np.ndarray:
    """The cost of ending at each cell and heading. A blocked destination can be missed a little."""
    misses_m = np.abs(places - goal.place)[:, np.newaxis]
    askew = np.zeros(len(_STEPS))
    if goal.heading_rad is not None:
        askew = np.abs(np.angle(_STEPS * cmath.rect(1, grain_rad - goal.heading_rad)))
    return np.where(misses_m < _NEAR_ENOUGH_M, _MISS_COST * (misses_m + askew), np.inf)


def _traced(before: np.ndarray, last: int) -> np.ndarray:
    nodes = [last]
    while (node := before[nodes[-1]]) >= 0:
        nodes.append(node)
    return np.array(nodes[::-1])
