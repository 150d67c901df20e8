"""Every index. A new one needs a function in `sql/indices/`, an entry here and a test."""

import difflib
from collections.abc import Iterable

from ionodb.catalog import detectors, gix, link_gradients, link_rates, link_tec, map_indices
from ionodb.catalog.family import Family, Index, Scope
from ionodb.errors import UsageError

FAMILIES: dict[str, Family] = {
    family.function: family
    for module in (link_tec, link_gradients, gix, link_rates, map_indices, detectors)
    for family in module.FAMILIES
}
INDICES: dict[str, Index] = {index.name: index for family in FAMILIES.values() for index in family.indices}


def gradient_methods() -> list[str]:
    """The methods that are compared, in the order in which they are shown.

    A method is a signed pair of indices per cell, such as `fitg_x` and `fitg_y`. A pair whose stem is an index
    itself, such as `gix`, is only that index's components. `iono.compare` finds the methods by the same rule.
    """
    return [
        stem
        for family in sorted(FAMILIES.values(), key=lambda family: family.comparison_order)
        if family.scope == Scope.CELL
        for index in family.indices
        if index.signed and index.name.endswith("_x") and (stem := index.name.removesuffix("_x")) not in INDICES
        if any(other.name == f"{stem}_y" for other in family.indices)
    ]


def unknown(what: str, name: str, known: Iterable[str]) -> UsageError:
    """An error for a name that does not exist, with the nearest one that does."""
    names = {candidate.lower(): candidate for candidate in known if candidate}
    nearest = difflib.get_close_matches(name.lower()[:100], names, 1, cutoff=0)
    hint = f"; did you mean {names[nearest[0]]!r}?" if nearest else ""
    return UsageError(f"there is no {what} {name[:100]!r}{hint}")


def families_of(index: str) -> dict[Scope, Family]:
    """The families that give an index, by scope."""
    if index not in INDICES:
        raise unknown("index", index, INDICES)
    found = [family for family in FAMILIES.values() if any(each.name == index for each in family.indices)]
    return {family.scope: family for family in found}


def select_families(names: Iterable[str]) -> list[Family]:
    """The families of these indices; a name such as `fitg` stands for all that start with it.

    `events` stands for their detectors. The families whose results these read come with them.
    """
    chosen: dict[str, Family] = {}
    for name in map(str.lower, names):
        if name == "events":
            chosen |= {family.function: family for family in detectors.FAMILIES}
            continue
        matching = [name] if name in INDICES else [n for n in INDICES if n.startswith(f"{name}_")] or [name]
        chosen |= {family.function: family for index in matching for family in families_of(index).values()}
    needed = {topic: FAMILIES[topic] for family in chosen.values() for topic in family.topics if topic in FAMILIES}
    return list((needed | chosen).values())
