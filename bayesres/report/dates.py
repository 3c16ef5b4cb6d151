"""The names of a valuation date and of the years around it."""

from bayesres.triangle.data import Triangle


def valuation_label(triangle: Triangle, years_later: int = 0) -> str | None:
    """The month of the valuation, or of one of its anniversaries, as YYYY-MM."""
    if triangle.first_month is None:
        return None
    year, month = map(int, triangle.first_month.split("-"))
    years, month = divmod(month - 2 + triangle.valuation, 12)
    return f"{year + years + years_later}-{month + 1:02}"


def year_label(triangle: Triangle, years_later: int) -> str:
    """The twelve months that end so many years after the valuation."""
    if month := valuation_label(triangle, years_later):
        return month.removesuffix("-12")
    return f"Year {years_later}" if years_later > 0 else str(years_later or "Now")
