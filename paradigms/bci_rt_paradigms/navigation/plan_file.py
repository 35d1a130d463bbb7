"""Reading a plan: a TOML file, which may name a map of ROS's `map_server`."""

import math
from functools import cache
from pathlib import Path
from typing import Annotated, Any

import numpy as np
from pydantic import Field, field_validator

from bci_rt.extend.client import Settings, UserError, fold_keys, read_text, read_toml
from bci_rt_paradigms.navigation.plan import Destination, Image, Plan, rectangle, wall

VERSION = 1
FLAT, NO_PLAN = "flat", "none"
_MOST_AREA_M2, _MOST_DESTINATIONS = 5000, 63
# map_server's value for an unexplored cell. Its default threshold would treat that as free.
_UNSEEN_GREY = 205

_Four = tuple[float, float, float, float]


class _PlanFile(Settings):
    version: int = Field(ge=1)
    map: str | None = None
    frame: str = "map"
    wall_m: float = Field(default=0.1, ge=0.05, le=2)
    walls: tuple[_Four, ...] = ()
    furniture: tuple[_Four, ...] = ()
    destinations: dict[str, Annotated[tuple[float, ...], Field(min_length=2, max_length=3)]]

    @field_validator("destinations")
    @classmethod
    def _check_names(cls, given: dict[str, Any]) -> dict[str, Any]:
        named = {" ".join(name.split()): each for name, each in given.items()}
        if not 0 < len(given) <= _MOST_DESTINATIONS:
            raise ValueError(f"there must be from 1 to {_MOST_DESTINATIONS} destinations.")
        if len({name.casefold() for name in named}) < len(given):
            raise ValueError("a name is given twice, in different spellings.")
        for name in named:
            if name.casefold() in ("", "none") or set(name) & set("/,=") or not name.isprintable():
                raise ValueError(f"{name!r} cannot be a name. Use no / , or =, and not 'none'.")
        return named


def load_plan(name: str) -> Plan:
    """Load the built-in plan `flat`, or a plan file."""
    return _flat() if name == FLAT else _read_plan(Path(name).expanduser())


@cache
def _flat() -> Plan:
    return _read_plan(Path(__file__).with_name("flat.toml"))


def _read_plan(path: Path) -> Plan:
    if path.suffix.casefold() in (".yaml", ".yml"):
        raise UserError(
            f"{path} is a map, and has no destinations. Write a plan in TOML that has "
            f'version = {VERSION}, map = "{path.name}" and [destinations].'
        )
    values = read_toml(path)
    if isinstance(version := fold_keys(values).get("version"), int) and version > VERSION:
        raise UserError(f"{path} is a plan of version {version}. Upgrade bci-rt to read it.")
    file = _PlanFile.parse(values, str(path))
    plan = Plan(
        {
            name: Destination(complex(x, y), math.radians(degrees[0]) if degrees else None)
            for name, (x, y, *degrees) in file.destinations.items()
        },
        tuple(wall(complex(*each[:2]), complex(*each[2:]), file.wall_m) for each in file.walls),
        tuple(rectangle(*each) for each in file.furniture),
        _read_map(_beside(path, file.map)) if file.map else None,
        file.frame,
    )
    size = plan.bounds[1] - plan.bounds[0]
    if plan.has_map and (size.real + 1) * (size.imag + 1) > _MOST_AREA_M2:
        raise UserError(
            f"{path} spans {size.real:.0f} by {size.imag:.0f} m, but the limit is {_MOST_AREA_M2} "
            "square metres. Are its numbers in metres?"
        )
    return plan


def _beside(file: Path, name: str) -> Path:
    """map_saver writes the image's full path, which is wrong once the map has been copied."""
    named = file.parent / name.replace("\\", "/")
    moved = file.parent / named.name
    return moved if moved.exists() and not named.exists() else named


def _read_map(path: Path) -> Image:
    import PIL.Image
    import yaml

    try:
        about = yaml.safe_load(read_text(path))
        cell_m, (x, y, angle_rad) = float(about["resolution"]), map(float, about["origin"])
        image, threshold = _beside(path, about["image"]), float(about.get("free_thresh", 0.196))
        is_negated = bool(int(about.get("negate", 0)))
        is_raw = str(about.get("mode")).casefold() == "raw"
        if not (cell_m > 0 and math.isfinite(cell_m + x + y + angle_rad)):
            raise ValueError
    except (yaml.YAMLError, KeyError, TypeError, ValueError, AttributeError) as error:
        raise UserError(
            f"{path} is not a map of map_server. It needs an image, a resolution, and an origin "
            "of three numbers."
        ) from error
    try:
        with PIL.Image.open(image) as opened:
            pixels = np.asarray(opened.convert("RGBA"))
    except (OSError, ValueError, PIL.Image.DecompressionBombError) as error:
        raise UserError(f"cannot read {image}, the image of {path}: {error}.") from error
    grey = pixels[..., :3].mean(axis=2)
    occupancy = grey / 100 if is_raw else grey / 255 if is_negated else 1 - grey / 255
    is_free = (occupancy < threshold) & (grey != _UNSEEN_GREY) & (pixels[..., 3] == 255)
    if not is_free.any():
        raise UserError(f"{path} has no free floor. Check its `negate` and `free_thresh`.")
    return Image(is_free[::-1].T, complex(x, y), cell_m, angle_rad)
