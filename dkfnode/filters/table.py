"""Every filter, by its `type`."""

from collections.abc import Callable

from dkfnode.filters.base import Filter, Setting
from dkfnode.filters.information import Ci, Cm, Hcmci, Icf, Local

FILTERS: dict[str, Callable[[Setting], Filter]] = {
    "local": Local,
    "ci": Ci,
    "cm": Cm,
    "hcmci": Hcmci,
    "icf": Icf,
}


def make_filter(kind: str, setting: Setting) -> Filter:
    """One node's filter."""
    return FILTERS[kind](setting)
