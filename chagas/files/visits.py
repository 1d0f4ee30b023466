"""`visits`: choose one row for each house that a survey lists several times."""

from collections import defaultdict
from collections.abc import Hashable, Sequence

from chagas.files.tables import Table


def keep_one_visit(
    table: Table, which: str, houses: Sequence[Hashable], merit: Sequence[tuple[bool, bool]]
) -> None:
    """Keep the first or last row of each house, among those of the highest merit."""
    rows = defaultdict[Hashable, list[int]](list)
    for index, house in enumerate(houses):
        rows[house].append(index)
    kept = {
        max(each if which == "first" else each[::-1], key=merit.__getitem__)
        for each in rows.values()
    }
    if left_out := table.keep(index in kept for index in range(len(houses))):
        table.notes.append(
            f"{len(left_out):,} repeat visits were left out: each house has its {which} row."
        )
