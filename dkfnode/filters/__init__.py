"""The filters: a file a filter, or a family that differs by a line. `table.py` lists them.

The names here are those that a `python` filter is written with.
"""

from dkfnode.consensus import Exchange
from dkfnode.filters.base import Estimate, Filter, Readings, Setting
from dkfnode.filters.belief import join_pair, split_pair
from dkfnode.filters.information import InformationFilter

__all__ = ["Estimate", "Exchange", "Filter", "InformationFilter", "Readings", "Setting", "join_pair", "split_pair"]
