"""Which boundary facets each of the user's conditions applies to."""

import difflib
import re
import unicodedata
from collections.abc import Iterable, Mapping
from itertools import combinations
from typing import Any

import numpy as np
from dolfinx.mesh import compute_midpoints, exterior_facet_indices

from dgmoments.errors import InputError
from dgmoments.geometry.domain import Domain
from dgmoments.geometry.places import count_and_place
from dgmoments.geometry.topology import summed

REST = "*"  # the key of the condition for all boundary facets that have no other
_MOST_LISTED = 8


def boundary_facets(domain: Domain, conditions: Mapping[Any, object]) -> dict[str, np.ndarray]:
    """Share out the boundary among the conditions. Collective.

    Args:
        domain: The mesh and its groups.
        conditions: Keyed by a group's number, as int or str, or by its name, in any letter case
            and with or without accents. Groups may overlap where their conditions are equal; the
            facets that they share then go to the smallest of them. The key "*" takes the boundary
            facets that are left. A condition that is `solid` also takes its interior facets.

    Returns:
        Under `str(key)`, the sorted local indices of the facets that this rank owns. Each exterior
        facet appears exactly once.

    Raises:
        InputError: With a line for each mismatch between the conditions and the boundary.
    """
    comm = domain.mesh.comm
    members, none = _members(domain), np.zeros(0, dtype=np.int32)
    # A group of this name holds a CAD file's thin plates, which need a condition too.
    plates = members.pop(domain.groups[REST], none) if REST in domain.groups else none
    exterior = np.union1d(exterior_facet_indices(domain.mesh.topology), plates)
    outer = {number: np.intersect1d(facets, exterior) for number, facets in members.items()}
    sizes = {number: comm.allreduce(len(facets)) for number, facets in outer.items()}
    facet_map = domain.mesh.topology.index_map(domain.mesh.topology.dim - 1)
    interior = facet_map.size_global - comm.allreduce(len(exterior))
    on_boundary = [number for number, size in sizes.items() if size]

    keys, faults = _match_keys(domain, list(conditions), list(members))
    covered = np.concatenate([exterior[:0], *(outer[number] for number in keys)])
    bare = [
        number
        for number in (() if REST in conditions else on_boundary)
        if comm.allreduce(len(np.setdiff1d(outer[number], covered)))
    ]
    for number in bare[:_MOST_LISTED]:
        faults.append(f"The group {_label(domain, number)} has no boundary condition.")
        if number not in domain.groups.values():  # A bare number does not say which part it is.
            faults[-1] += f" It has {_where(domain, outer[number], 'boundary facet')}."
    if len(bare) > _MOST_LISTED:
        faults.append(
            f'So it is with {len(bare) - _MOST_LISTED} more. One for "*" covers them all.'
        )
    if faults:
        labels = ", ".join(_label(domain, number) for number in on_boundary)
        faults.append(f"The mesh's groups of boundary facets are: {labels or 'none'}.")

    for number in keys:
        label = _label(domain, number)
        inner = np.setdiff1d(members[number], exterior)
        found = _where(domain, inner, "interior facet")
        if found and not getattr(conditions[keys[number]], "solid", False):
            faults.append(f"Only a wall may lie inside the gas, but {label} has {found}.")
        elif found and not (sizes[number] and 2 * comm.allreduce(len(inner)) > interior):
            # A tag on the boundary and on most interior facets is a default, not a plate.
            outer[number], sizes[number] = members[number], comm.allreduce(len(members[number]))
        elif not sizes[number]:
            faults.append(f"The group {label} has a condition, but holds no facet of any cell.")
    loose = np.setdiff1d(exterior, domain.facet_tags.indices)
    if REST not in conditions and (found := _where(domain, loose, "boundary facet")):
        faults.append(f"The whole boundary needs conditions, but no group holds {found}.")
    pairs = {pair for shared in domain.overlaps.values() for pair in combinations(shared, 2)}
    for a, b in sorted(pairs):
        if a in keys and b in keys and not _equal(conditions[keys[a]], conditions[keys[b]]):
            found = _where(domain, np.intersect1d(outer[a], outer[b]), "boundary facet")
            labels = f"{_label(domain, a)} and {_label(domain, b)}"
            if found:
                faults.append(f"The groups {labels} have different conditions but share {found}.")
    if faults:
        raise InputError("\n".join(faults))

    facets, free = {}, np.arange(facet_map.size_local)
    for number in sorted(keys, key=lambda number: (sizes[number], number)):
        facets[keys[number]] = np.intersect1d(outer[number], free).astype(np.int32)
        free = np.setdiff1d(free, outer[number])
    facets[REST] = np.intersect1d(exterior, free).astype(np.int32)
    for key, condition in conditions.items():
        found = _where(domain, np.intersect1d(facets[key], plates), "facet")
        if found and not getattr(condition, "solid", False):
            raise InputError(
                f"A thin plate must be a wall, but {key!r} is none, and on a plate it has {found}. "
                "Give the plate a wall of its own, with a point on it in `at`."
            )
    return {str(key): facets[key] for key in conditions}


def local_facets(domain: Domain, conditions: Mapping[Any, object]) -> dict[str, np.ndarray]:
    """`boundary_facets` with the ghosts, and without a "*" that has none. Collective."""
    facets = boundary_facets(domain, conditions)
    index_map = domain.mesh.topology.index_map(domain.mesh.topology.dim - 1)
    numbers = np.zeros((index_map.size_local + index_map.num_ghosts, 1))
    for number, own in enumerate(facets.values(), 1):
        numbers[own] = number
    has_rest = domain.mesh.comm.allreduce(len(facets.get(REST, ()))) > 0
    numbers = summed(index_map, numbers)[:, 0]
    return {
        name: np.flatnonzero(numbers == number).astype(np.int32)
        for number, name in enumerate(facets, 1)
        if name != REST or has_rest
    }


def same_name(wanted: str, names: Iterable[str]) -> str | None:
    """The one of `names` that fits `wanted` best: exactly, or in any letter case and accents."""
    spellings = ((name, spell) for spell in (str, _caseless, _plain) for name in names)
    return next((name for name, spell in spellings if spell(name) == spell(wanted)), None)


def group_numbers(domain: Domain, conditions: Mapping[Any, object]) -> dict[str, int]:
    """The number of each condition's group, once `boundary_facets` has passed. Collective."""
    keys, _ = _match_keys(domain, list(conditions), list(_members(domain)))
    return {str(key): number for number, key in keys.items()}


def _members(domain: Domain) -> dict[int, np.ndarray]:
    """The owned facets of each group, with the same keys in the same order on every rank."""
    topology, tags = domain.mesh.topology, domain.facet_tags
    owned = tags.indices < topology.index_map(topology.dim - 1).size_local
    facets, values = tags.indices[owned], tags.values[owned]
    tags_of: dict[int, list[int]] = {int(number): [] for number in domain.groups.values()}
    for tag in set(domain.mesh.comm.allreduce(np.unique(values).tolist())):
        for number in domain.overlaps.get(tag, (tag,)):
            tags_of.setdefault(number, []).append(tag)
    return {number: facets[np.isin(values, tags_of[number])] for number in sorted(tags_of)}


def _match_keys(
    domain: Domain, keys: list[Any], numbers: list[int]
) -> tuple[dict[int, Any], list[str]]:
    """The key for each group that has one, and what is wrong with the other keys."""
    matched: dict[int, Any] = {}
    faults = []
    for key in (key for key in keys if key != REST):
        found = _groups_called(key, domain.groups, numbers)
        if not found:
            names = {_plain(name): name for name in domain.groups}
            close = difflib.get_close_matches(_plain(str(key)), names, n=1)
            hint = f" Did you mean {names[close[0]]!r}?" if close else ""
            faults.append(f"The boundary condition {key!r} matches no group of facets.{hint}")
        elif len(found) > 1:
            labels = " or ".join(_label(domain, number) for number in found)
            faults.append(f"The boundary condition {key!r} could mean {labels}.")
        elif found[0] in matched:
            faults.append(
                f"The group {_label(domain, found[0])} has two boundary conditions, "
                f"{matched[found[0]]!r} and {key!r}."
            )
        else:
            matched[found[0]] = key
    return matched, faults


def _groups_called(key: Any, groups: Mapping[str, int], numbers: list[int]) -> list[int]:
    """The groups that fit a key best: by exact name, then by loose name, then by number."""
    if isinstance(key, str):
        for spelling in (str, _caseless, _plain):
            if found := {n for name, n in groups.items() if spelling(name) == spelling(key)}:
                return sorted(found)
    if re.fullmatch(r"\s*[+-]?\d{1,18}\s*", str(key)) and int(key) in numbers:
        return [int(key)]
    return []


def _caseless(name: str) -> str:
    return unicodedata.normalize("NFKD", name.casefold())


def _plain(name: str) -> str:
    letters = "".join(letter for letter in _caseless(name) if not unicodedata.combining(letter))
    return " ".join(letters.replace("_", " ").split())


def _label(domain: Domain, number: int) -> str:
    names = [name for name, value in domain.groups.items() if value == number]
    return f"{names[0]!r} ({number})" if names else str(number)


def _where(domain: Domain, facets: np.ndarray, noun: str) -> str:
    mesh, dimension = domain.mesh, domain.mesh.topology.dim
    midpoints = compute_midpoints(mesh, dimension - 1, facets.astype(np.int32))
    return count_and_place(midpoints[:, :dimension], noun, mesh.comm)


def _equal(first: object, second: object) -> bool:
    try:
        return bool(first == second)
    except ValueError:  # Velocities given as arrays compare component by component.
        with np.printoptions(floatmode="unique"):
            return repr(first) == repr(second)
