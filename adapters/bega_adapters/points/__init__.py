"""The point list: which address means what in the network."""

from bega_adapters.points.point import Point
from bega_adapters.points.point_list import read_points

__all__ = ["Point", "read_points"]
