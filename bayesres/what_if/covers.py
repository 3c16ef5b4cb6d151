"""Which origins each treaty covers, and whether the treaties can follow one another."""

from collections.abc import Sequence

import numpy as np

from bayesres.arrays import Bools
from bayesres.errors import InputError
from bayesres.families.spec import unknown_name
from bayesres.triangle.data import Triangle
from bayesres.what_if.settings import ADVERSE_DEVELOPMENT, QUOTA_SHARE, STOP_LOSS, Treaty


def covers_of(treaties: Sequence[Treaty], triangle: Triangle) -> list[Bools]:
    covers: list[Bools] = []
    for position, treaty in enumerate(treaties, start=1):
        try:
            cover = _named(treaty.origins, triangle) if treaty.origins else _usual(treaty, triangle)
            _check_alone(treaty, cover, triangle)
            _check_after(cover, treaties, covers, triangle)
        except InputError as error:
            raise InputError(f"Treaty {position} ({treaty.kind}): {error}") from None
        covers.append(cover)
    return covers


def label(cover: Bools, triangle: Triangle) -> str:
    """The origins as a treaty would name them."""
    first, last = (triangle.origins[row] for row in np.flatnonzero(cover)[[0, -1]])
    return str(first) if first == last else f"{first}..{last}"


def _usual(treaty: Treaty, triangle: Triangle) -> Bools:
    future = triangle.is_future
    if treaty.kind == QUOTA_SHARE:
        return np.ones_like(future)
    if treaty.kind == ADVERSE_DEVELOPMENT:
        return ~future
    starts = triangle.origin_starts
    return future if future.any() else starts > starts[-1] - 12


def _named(text: str, triangle: Triangle) -> Bools:
    future, labels = triangle.is_future, [str(origin) for origin in triangle.origins]
    groups = {"all": np.ones_like(future), "past": ~future, "future": future}
    if text in groups:
        if not groups[text].any():
            raise InputError("The triangle has no future loss periods.")
        return groups[text]
    ends = [end.strip() for end in text.split("..", 1)]
    for end in ends:
        if end not in labels:
            raise InputError(unknown_name("origin", end, [*groups, "FIRST..LAST", *labels]))
    first, last, rows = labels.index(ends[0]), labels.index(ends[-1]), np.arange(len(labels))
    if first > last:
        raise InputError(f"The origins {text} run backwards. Put the older one first.")
    return (rows >= first) & (rows <= last)


def _check_alone(treaty: Treaty, cover: Bools, triangle: Triangle) -> None:
    future = triangle.is_future[cover]
    if treaty.kind == ADVERSE_DEVELOPMENT and future.any():
        raise InputError("It covers reserves, and a future loss period has none. Use a stop-loss.")
    if treaty.kind != STOP_LOSS:
        return
    if future.any() and not future.all():
        raise InputError(
            "It covers both past and future origins, so its recoveries could not be split between "
            "reserve and premium risk. Give each a treaty of its own."
        )
    if isinstance(treaty.attachment, str) or isinstance(treaty.limit, str):
        exposure = np.nan if triangle.exposure is None else triangle.exposure[cover].sum()
        if not exposure > 0:
            raise InputError(
                f"A percentage is a loss ratio, and {label(cover, triangle)} lacks exposure. "
                "Give amounts instead."
            )


def _check_after(
    cover: Bools, treaties: Sequence[Treaty], earlier: list[Bools], triangle: Triangle
) -> None:
    for position, (treaty, other) in enumerate(zip(treaties, earlier, strict=False), start=1):
        if treaty.kind != QUOTA_SHARE and cover[other].any() and not cover[other].all():
            raise InputError(
                f"It covers only some of the origins of treaty {position} "
                f"({label(other, triangle)}), whose recoveries belong to no single origin. "
                "Put the narrower treaty first."
            )
