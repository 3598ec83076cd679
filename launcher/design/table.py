"""Every filter's recipe, by its `type`, and the checks that need the whole table."""

from launcher.design import information
from launcher.design.recipe import Design, Recipe
from launcher.design.weights import check_weights
from launcher.problems import BadInput, Problem, listed, suggest
from launcher.topology.graph import Graph
from launcher.topology.schema.base import Wrong
from launcher.topology.schema.filter import FilterSection
from launcher.topology.topology import Topology
from launcher.topology.validate import Checker

RECIPES = {
    "local": Recipe(information.local),
    "ci": Recipe(information.ci),
    "cm": Recipe(information.with_omega, ("omega",)),
    "hcmci": Recipe(information.with_omega, ("omega",)),
    "icf": Recipe(information.icf),
}
_COMMON = ("type", "rounds", "weights", "delta")
"""Every filter takes these, so that one word changes the filter."""


def check_section(checker: Checker, section: FilterSection, graph: Graph | None) -> None:
    """Note the faults of a `filter` section that show without the rest of the network."""
    checker.attempt(("filter",), lambda: check_weights(section, graph))
    if section.type not in RECIPES:
        checker.fault(("filter", "type"), f"there is no filter '{section.type}'", suggest(section.type, RECIPES))
        return
    for key in section.model_dump(by_alias=True, exclude_defaults=True):
        if key not in _COMMON + RECIPES[section.type].options:
            owners = listed(name for name, recipe in RECIPES.items() if key in recipe.options)
            checker.fault(("filter", key), f"`{key}` is no option of {section.type}, but of {owners}", "remove it")


def design_filter(topology: Topology) -> Design:
    """The topology's filter, fitted to its network. Raises `BadInput` if it does not suit."""
    try:
        return RECIPES[topology.file.filter.type].design(topology)
    except Wrong as error:
        raise BadInput(Problem(topology.where("filter", *error.keys), error.cause, error.cure)) from None
