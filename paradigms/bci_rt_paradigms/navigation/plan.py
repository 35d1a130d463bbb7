"""A floor plan with named destinations. Places are complex numbers, in metres."""

import cmath
import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from bci_rt.extend.client import BoolArray

CELL_M = 0.025
# A border around the plan, so that a chair at its edge is still on the grid.
_BORDER_M = 0.5

Outline = tuple[complex, ...]


@dataclass(frozen=True)
class Destination:
    place: complex
    heading_rad: float | None = None


@dataclass(frozen=True, eq=False)
class Image:
    """A scanned map. `is_free` is indexed by x and then y, from the corner at `origin`."""

    is_free: BoolArray
    origin: complex
    cell_m: float
    angle_rad: float = 0.0

    def place_of(self, cells: np.ndarray) -> np.ndarray:
        return np.asarray(self.origin + cells * self.cell_m * np.exp(1j * self.angle_rad))

    def is_free_at(self, places: np.ndarray) -> BoolArray:
        cells = (places - self.origin) * np.exp(-1j * self.angle_rad) / self.cell_m
        padded = np.pad(self.is_free, 1)
        x = np.clip(np.floor(cells.real).astype(int) + 1, 0, padded.shape[0] - 1)
        y = np.clip(np.floor(cells.imag).astype(int) + 1, 0, padded.shape[1] - 1)
        return np.asarray(padded[x, y])

    @cached_property
    def edges(self) -> np.ndarray:
        """`(n, 2)`: the two ends of each straight piece of the free floor's border."""
        padded, found = np.pad(self.is_free, 1), []
        for grid, across, along in ((padded, 1, 1j), (padded.T, 1j, 1)):
            changes = np.diff((grid[1:] != grid[:-1]).astype(np.int8), axis=1)
            ends = (np.argwhere(changes == sign) @ np.array([across, along]) for sign in (1, -1))
            found.append(np.column_stack(tuple(ends)))
        return self.place_of(np.concatenate(found))


@dataclass(frozen=True, eq=False)
class Plan:
    """`walls` and `furniture` are convex, with their corners anticlockwise."""

    destinations: dict[str, Destination]
    walls: tuple[Outline, ...] = ()
    furniture: tuple[Outline, ...] = ()
    image: Image | None = None
    frame: str = "map"

    @property
    def has_map(self) -> bool:
        return bool(self.walls) or self.image is not None

    @cached_property
    def edges(self) -> np.ndarray:
        drawn = edges_of((*self.walls, *self.furniture))
        return drawn if self.image is None else np.concatenate([drawn, self.image.edges])

    @cached_property
    def bounds(self) -> tuple[complex, complex]:
        """The lower left and the upper right corner."""
        x, y = self._extent.real, self._extent.imag
        return complex(x.min(), y.min()), complex(x.max(), y.max())

    @cached_property
    def grain(self) -> complex:
        """The direction of most walls. The grid lies along it, so doors are met squarely."""
        from scipy.ndimage import gaussian_filter

        ways = np.diff(edges_of(self.walls)).ravel()
        if (image := self.image) is not None:
            free, blur = image.is_free.astype(np.float32), max(2.0, 0.1 / image.cell_m)
            x, y = (gaussian_filter(free, blur, order) for order in ((1, 0), (0, 1)))
            slopes = (x + 1j * y)[np.hypot(x, y) > 1e-3] * cmath.rect(image.cell_m, image.angle_rad)
            ways = np.append(ways, slopes)
        votes = np.sum(np.abs(ways) * np.exp(4j * np.angle(ways)))
        return cmath.rect(1, round(cmath.phase(votes) / 4, 3))

    @cached_property
    def _grid(self) -> tuple[complex, complex]:
        """Along the grain: the grid's first corner, and its size."""
        x, y = (self._extent / self.grain).real, (self._extent / self.grain).imag
        border = _BORDER_M * (1 + 1j)
        return complex(x.min(), y.min()) - border, complex(np.ptp(x), np.ptp(y)) + 2 * border

    @property
    def _extent(self) -> np.ndarray:
        places = [each.place for each in self.destinations.values()]
        return np.concatenate([self.edges.ravel(), np.array(places, complex)])

    @cached_property
    def clearance_m(self) -> np.ndarray:
        """The distance from each cell of the grid to the nearest obstacle on the plan."""
        size = self._grid[1]
        x, y = (np.arange(math.ceil(side / CELL_M)) for side in (size.real, size.imag))
        places = self.places_of(x[:, np.newaxis] + 1j * y)
        is_free = np.ones(places.shape, bool)
        if self.image is not None:
            is_free = self.image.is_free_at(places)
        border = round(_BORDER_M / CELL_M)
        is_free[:border] = is_free[-border:] = is_free[:, :border] = is_free[:, -border:] = False
        for outline in (*self.walls, *self.furniture):
            x, y = self.cells_of(np.array(outline))
            near = np.s_[x.min() : x.max() + 1, y.min() : y.max() + 1]
            is_free[near] &= ~is_inside(outline, places[near])
        return distances_m(is_free)

    def places_of(self, cells: np.ndarray) -> np.ndarray:
        return np.asarray((self._grid[0] + CELL_M * (cells + 0.5 + 0.5j)) * self.grain)

    def cells_of(self, places: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        cells = (places / self.grain - self._grid[0]) / CELL_M
        return np.floor(cells.real).astype(int), np.floor(cells.imag).astype(int)

    def clearance_at(self, places: np.ndarray) -> np.ndarray:
        grid = self.clearance_m
        return np.asarray(
            grid.flat[np.ravel_multi_index(self.cells_of(places), grid.shape, mode="clip")]
        )


def distances_m(is_free: BoolArray) -> np.ndarray:
    """The distance from the centre of each cell to the edge of the nearest occupied one."""
    from scipy.ndimage import distance_transform_edt

    return np.asarray((np.asarray(distance_transform_edt(is_free)) - 0.5) * CELL_M, np.float32)


def rectangle(left: float, bottom: float, right: float, top: float) -> Outline:
    (left, right), (bottom, top) = sorted((left, right)), sorted((bottom, top))
    return complex(left, bottom), complex(right, bottom), complex(right, top), complex(left, top)


def wall(start: complex, end: complex, thickness_m: float) -> Outline:
    """A wall's outline. It extends half its thickness past each end, to close the corners."""
    half = thickness_m / 2 * ((end - start) / abs(end - start) if end != start else 1)
    outer, inner = half * (1 + 1j), half * (1 - 1j)
    return start - outer, end + inner, end + outer, start - inner


def edges_of(outlines: tuple[Outline, ...]) -> np.ndarray:
    pairs = [(each[n - 1], each[n]) for each in outlines for n in range(len(each))]
    return np.array(pairs, complex).reshape(-1, 2)


def is_inside(outline: Outline, places: np.ndarray) -> BoolArray:
    sides = [((places - a) * np.conj(b - a)).imag >= 0 for a, b in edges_of((outline,))]
    return np.asarray(np.all(sides, axis=0))
