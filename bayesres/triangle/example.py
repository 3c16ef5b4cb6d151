"""The built-in example."""

from dataclasses import replace

from bayesres.files import shipped
from bayesres.triangle.data import Triangle
from bayesres.triangle.read import read_triangle


def example_triangle() -> Triangle:
    """Ten years of simulated paid and incurred claims, with premium."""
    triangle = read_triangle(shipped("examples") / "simulated.csv")
    return replace(triangle, name="Built-in example (simulated data)")
