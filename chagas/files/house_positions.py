"""Read the positions of surveyed houses, in metres or degrees."""

import contextlib
import math
from collections import Counter
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from chagas.errors import InputError, quoted
from chagas.files import numerals
from chagas.files.cells import as_text
from chagas.files.tables import Table
from chagas.wording import listed, significant

Position = tuple[float, float]

_DEGREES = ("longitude", "latitude")
_PAIRS = (("x", "y"), ("easting", "northing"), _DEGREES)
_EARTH_RADIUS = 6_371_000.0  # metres
_FAR_DEGREES, _FAR_METRES = 5, 100_000  # farther than any two houses of one locality
_STRAY_METRES, _STRAY_RADII = 1000, 4  # a gap beyond both sets houses apart from a village


def pair_of_fields(table: Table) -> tuple[str, str] | None:
    """Return the two fields that hold the positions, by preference those that the user named."""
    pairs = [pair for pair in _PAIRS if table.has(*pair)]
    if not pairs and not {field for pair in _PAIRS for field in pair} & (
        table.named - table.fields.keys()
    ):
        table.lacks("both parts of a position (x and y, or latitude and longitude)", "x")
    return max(pairs, key=lambda pair: len(table.named.intersection(pair)), default=None)


def unset(table: Table, pair: tuple[str, str]) -> list[bool]:
    """Mark the houses at 0, 0, where all the others are far from there: a GPS had no fix."""
    sizes = [[numerals.least_size(cell) for cell in table.cells(field)] for field in pair]
    distance = np.max(sizes, axis=0)
    others = distance[distance > 0]
    in_degrees = pair == _DEGREES and (others <= 180).all()
    is_far = others.size > 0 and others.min() > (_FAR_DEGREES if in_degrees else _FAR_METRES)
    return [is_far and each == 0 for each in distance.tolist()]


def roughly(table: Table, pair: tuple[str, str]) -> list[Position | None]:
    """Return positions in metres, true only between close rows. None is a gap or a slip."""
    marks = [table.decimal_mark(field) for field in pair]
    found: list[Position | None] = [None] * len(table.rows)
    for row, (*cells, is_unset) in enumerate(
        zip(*map(table.cells, pair), unset(table, pair), strict=True)
    ):
        with contextlib.suppress(InputError):
            x, y = (
                numerals.read(as_text(cell), mark if isinstance(cell, str) else ".", whole=False)
                for cell, mark in zip(cells, marks, strict=True)
            )
            if not is_unset and math.isfinite(x + y):
                found[row] = x, y
    placed = [each for each in found if each]
    if not placed or pair != _DEGREES:
        return found
    up = _EARTH_RADIUS * math.radians(1)
    across = up * math.cos(math.radians(placed[0][1]))
    return [each and (across * each[0], up * each[1]) for each in found]


def in_metres(table: Table, pair: tuple[str, str]) -> tuple[tuple[float, ...], tuple[float, ...]]:
    x, y = (np.array(table.numbers(field, low=None)) for field in pair)
    across, up = map(table.heading, pair)
    if table.fields[pair[0]] == table.fields[pair[1]]:
        table.refuse(
            f"{quoted(across)} is named as both {pair[0]} and {pair[1]}: name two columns."
        )
    if pair == _DEGREES:
        x, y = _projected(table, x, y)
    elif 0 < max(np.ptp(x), np.ptp(y)) < 1 and 10 < abs(x[0]) <= 180 and abs(y[0]) <= 90:
        table.refuse(
            f"all houses lie within a metre, so {quoted(across)} and {quoted(up)} look like "
            f'degrees. If so, add columns = {{ longitude = "{across}", latitude = "{up}" }}.'
        )
    return tuple(x.tolist()), tuple(y.tolist())


def crowding(x: Sequence[float], y: Sequence[float]) -> str | None:
    """Say so if most houses stand on one another, as when positions are rounded."""
    shared = [houses for houses in Counter(zip(x, y, strict=True)).values() if houses > 1]
    if 2 * sum(shared) <= len(x):
        return None
    what = "one position" if len(shared) == 1 else "a position with another"
    return (
        f"{sum(shared):,} of {len(x):,} houses share {what}, so the distances that bugs travel "
        "mean little. Check that the right columns were read, and that they are not rounded."
    )


def strays(ids: Sequence[str], x: Sequence[float], y: Sequence[float]) -> str | None:
    """Name the houses that lie far beyond most, as after a slip in a coordinate."""
    from_centre = np.hypot(*(np.array(each) - np.median(each) for each in (x, y)))
    outer = np.sort(from_centre)[len(ids) // 2 :]
    for last, gap in zip(outer, np.diff(outer), strict=False):
        if gap > max(_STRAY_METRES, _STRAY_RADII * last):
            names = [
                quoted(ids[house], 30) for house in np.flatnonzero(from_centre > last).tolist()
            ]
            which = f"houses {listed(names, 20)} lie" if names[1:] else f"house {names[0]} lies"
            return (
                f"{which} {significant(gap / 1000, 2)} km or more from the rest, so almost no bugs "
                "pass between them. Check those positions, or choose one locality with where."
            )
    return None


def _projected(
    table: Table, longitude: NDArray[np.float64], latitude: NDArray[np.float64]
) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    across, up = map(table.heading, _DEGREES)
    if_metres = (
        f"If {quoted(across)} and {quoted(up)} are in metres, read them as x and y, with "
        f'columns = {{ x = "{across}", y = "{up}" }}.'
    )
    outside = {"longitude": abs(longitude) > 180, "latitude": abs(latitude) > 90}
    wrong = np.flatnonzero(outside["longitude"] | outside["latitude"])
    for index in wrong:
        field = "longitude" if outside["longitude"][index] else "latitude"
        table.fault(index, field, f"is not an angle: give decimal degrees. {if_metres}")
    if wrong.size or np.isnan([longitude, latitude]).any():
        return longitude, latitude  # the table is refused
    east = (longitude - longitude[0] + 180) % 360 - 180
    if (span := max(np.ptp(east), np.ptp(latitude))) > _FAR_DEGREES:
        table.notes.append(
            f"the houses span {span:.0f} degrees, far more than a village. {if_metres}"
        )
    angles = np.radians(east) * math.cos(math.radians(latitude.mean())), np.radians(latitude)
    x, y = (_EARTH_RADIUS * (angle - angle.min()) for angle in angles)
    return x, y
