"""How many digits of an amount mean something, and so are shown."""

import math

from bayesres.report.tables import Cell, Summary, amount, number


def decimals_for(summary: Summary) -> int:
    """Enough places to show three figures of the reserve's standard deviation."""
    return decimals_to_show(summary["reserve"]["sd"], 3)


def decimals_to_show(size: float, figures: int) -> int:
    return min(max(figures - 1 - math.floor(math.log10(size)), 0), 9) if size else 0


def places_shown(summary: Summary) -> int:
    """As `decimals_for`, but without the meaningless last digits of very large amounts."""
    spread = summary["reserve"]["sd"]
    return 3 - math.floor(math.log10(spread)) if spread >= 1e5 else decimals_for(summary)


def roughly(figure: float, summary: Summary) -> Cell:
    """No digit beyond the third of the reserve's standard deviation, but two at least."""
    spread = summary["reserve"]["sd"]
    places = 2 - math.floor(math.log10(spread)) if spread else 0
    if figure:
        places = max(places, 1 - math.floor(math.log10(abs(figure))))
    return number(figure, min(places, decimals_for(summary)))


def rounded(figure: float, summary: Summary) -> str:
    return amount(roughly(figure, summary), 0)
