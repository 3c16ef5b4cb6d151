"""report.html: one file that needs no network."""

from collections.abc import Sequence
from functools import cache
from importlib.metadata import version
from typing import TYPE_CHECKING, Any

from jinja2 import Environment, PackageLoader, StrictUndefined

from bayesres.report.rounding import rounded
from bayesres.report.svg import panel_svg, swatch
from bayesres.report.text import printable

if TYPE_CHECKING:
    from bayesres.report.blocks import View


@cache
def _templates() -> Environment:
    loader = PackageLoader("bayesres", "report")
    templates = Environment(loader=loader, autoescape=True, undefined=StrictUndefined)
    templates.globals |= {"panel_svg": panel_svg, "swatch": swatch, "rounded": rounded}
    return templates


def render(template: str, **content: Any) -> str:
    return printable(_templates().get_template(template).render(content))


def report_page(views: "Sequence[View]") -> str:
    """The first view is the one that opens."""
    return render("fit.html", title=views[0].name, views=views, version=version("bayesres"))
