"""How a summary's amounts are rounded: all by the standard deviation of its reserve."""

from bayesres.digits import decimals_to_show, places_for, places_within
from bayesres.report.tables import Summary, amount


def decimals_for(summary: Summary) -> int:
    """For data and the terminal, where whole units are never rounded away."""
    return decimals_to_show(summary["reserve"]["sd"], 3)


def places_shown(summary: Summary) -> int:
    """For the page's tables of estimates."""
    return places_within(summary["reserve"]["sd"])


def rounded(figure: float, summary: Summary, figures: int = 3) -> str:
    """For a headline or a sentence. More figures are kept if a narrow range needs them."""
    places = max(places_for(figure, figures), places_for(summary["reserve"]["sd"], 2))
    return amount(figure, min(places, decimals_for(summary)))
