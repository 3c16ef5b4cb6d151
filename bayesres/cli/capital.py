"""The options that set the basis of capital, and how their text is read."""

from typing import TYPE_CHECKING, Annotated, Any

import typer

from bayesres.errors import InputError

if TYPE_CHECKING:
    from bayesres.capital.discounting import DiscountCurve
    from bayesres.capital.enid import Event

_EVENT = "NAME:CHANCE:COST[:SPEED]"


def capital_option(text: str, metavar: str | None = None) -> Any:
    return typer.Option(help=text, metavar=metavar, rich_help_panel="Capital")


ConfidenceOption = Annotated[float, capital_option("The level of IFRS 17's risk adjustment.")]
SigmaOption = Annotated[
    float | None, capital_option("Show the standard formula with this σ, such as 0.09.")
]
EventOption = Annotated[
    list[str] | None,
    capital_option("Show the load for an event not in the data. Repeatable.", _EVENT),
]
ReturnPeriodOption = Annotated[
    float | None, capital_option("Show the load if the data hold nothing rarer than 1 in N.", "N")
]


def read_curve(discount: str) -> "DiscountCurve":
    from bayesres.capital.discounting import DiscountCurve

    try:
        rate = _number(discount)
    except ValueError:
        return DiscountCurve.from_csv(discount)
    return DiscountCurve.flat(rate)


def read_event(text: str) -> "Event":
    from bayesres.capital.enid import Event

    name, *parts = (part.strip() for part in text.split(":"))
    try:
        numbers = [_number(part) for part in parts]
    except ValueError:
        numbers = []
    if not name or len(numbers) not in (2, 3) or parts[1].endswith("%"):
        raise InputError(
            f"--event takes {_EVENT}, with the cost as an amount, such as ruling:0.02:5000:0.8, "
            f"not '{text}'."
        )
    return Event(
        name=name, **dict(zip(("probability", "severity", "speed"), numbers, strict=False))
    )


def _number(text: str) -> float:
    return float(text.removesuffix("%")) / (100 if text.endswith("%") else 1)
