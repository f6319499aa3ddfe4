"""A geography made from the table itself, for a catalog that gives none."""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Mapping

from popstore.demography.areas import Area, Geography
from popstore.demography.countries import Country
from popstore.demography.labels import words
from popstore.demography.labels.areas import UNKNOWN_LEVEL, Name, Path, Sizes, is_unknown
from popstore.demography.labels.spelling import fold
from popstore.errors import InputError
from popstore.ingest.table.labels.hidden_totals import check_for_hidden_totals
from popstore.ingest.table.records import Records, listing
from popstore.ingest.table.settings import Settings

Node = tuple[str, ...]  # the keys of a path


def make_areas(
    records: Records, settings: Settings, country: Country, sizes: Sizes, places: Mapping[Path, str]
) -> tuple[Geography, dict[Path, str]]:
    """Spellings of one name under one parent are one area, whose id is the first of them."""
    full = _full_paths(records, sizes, places)
    names: dict[Node, Name] = {}
    heights: Counter[Node] = Counter()
    for path in full.values():
        for depth in range(1, len(path) + 1):
            node = _node(path[:depth])
            names.setdefault(node, path[depth - 1])
            heights[node] = max(heights[node], len(path) - depth)
    ids = {(): country.code} | _ids(records, names, country)
    levels = [settings.level or "area", *settings.parent_level]
    if levels[0] == levels[1] and any(heights.values()):
        raise InputError(
            f'{records.grid.name}: areas and their parents are both of level "{levels[0]}".', "Set `parent_level:`."
        )
    levels += [f"{levels[-1]}_{rank}" for rank in range(2, max(heights.values(), default=0) + 2)]
    areas = [
        Area(ids[node], name.text, UNKNOWN_LEVEL if is_unknown((name,)) else levels[heights[node]], ids[node[:-1]])
        for node, name in names.items()
    ]
    finest: dict[Path, Counter[int]] = defaultdict(Counter)
    for path, whole in full.items():
        if whole and not heights[node := _node(whole)]:
            finest[tuple(names[node[:depth]] for depth in range(1, len(node) + 1))].update(sizes[path])
    check_for_hidden_totals(records, finest)
    geography = Geography.nation(country.code, country.name).with_areas(areas)
    return geography, {path: ids[_node(whole)] for path, whole in full.items()}


def _node(path: Path) -> Node:
    return tuple(name.key for name in path)


def _full_paths(records: Records, sizes: Sizes, places: Mapping[Path, str]) -> dict[Path, Path]:
    """Complete the paths of rows that give no parent, or whose parent has a parent on its own rows."""
    nested: dict[str, dict[Node, Path]] = defaultdict(dict)
    inside: dict[str, Counter[int]] = defaultdict(Counter)
    for path, size in sizes.items():
        if len(path) > 1:
            inside[path[0].key].update(size)
            if not is_unknown(path):
                nested[path[-1].key].setdefault(_node(path), path)

    def is_same_area(child: Path) -> bool:
        """A parent named like some area elsewhere is that area only if its parts add up to it."""
        parts = inside[child[-1].key]
        shared = [year for year in sizes[child] if year in parts]
        return all(abs(sizes[child][year] - parts[year]) <= 0.05 * parts[year] for year in shared)

    above: dict[str, Path] = {}
    if fold(records.headers.get("parent", "")) in words.ROLES["parent"] or "parent_code" in records:
        for key in inside:
            children = [path for path in nested.get(key, {}).values() if path[0].key != key]
            if len(same := [child for child in children if is_same_area(child)]) == 1:
                above[key] = same[0][:-1]
            elif children:
                message = (
                    f'"{children[0][-1].text}" is a parent, and also an area of "{children[0][0].text}" with other '
                    "figures. They are taken for two areas."
                )
                records.note("area_names", message, "warning")

    def complete(path: Path) -> Path:
        whole = path
        if len(path) == 1 and path[0].key not in inside and (options := nested.get(path[0].key)):
            if len(options) > 1:
                parents = listing([option[-2].text for option in options.values()])
                raise InputError(f'{places[path]}: "{path[0].text}" could be in any of {parents}.', "Give its parent.")
            whole = next(iter(options.values()))
        while whole and whole[0].key in above:
            if len(whole) > len(above) + 3:
                raise InputError(
                    f'{places[path]}: the parents of "{path[-1].text}" form a cycle.', "Correct one of them."
                )
            whole = above[whole[0].key] + whole
        return whole

    return {path: complete(path) for path in sizes}


def _ids(records: Records, names: Mapping[Node, Name], country: Country) -> dict[Node, str]:
    """The code or the name. Where areas share it, all but an outermost one add their parents' names."""
    sharing = defaultdict(list)
    for node in names:
        sharing[node[-1]].append(node)
    ids = {}
    for nodes in sharing.values():
        depths = sorted(map(len, nodes))
        for node in nodes:
            own = names[node].code or names[node].text
            is_outermost = len(node) == depths[0] and depths.count(depths[0]) == 1
            parents = ", ".join(names[node[:depth]].text for depth in range(len(node) - 1, 0, -1)) or country.name
            ids[node] = own if is_outermost and own != country.code else f"{own} ({parents})"
    namesakes = [nodes for nodes in sharing.values() if len(nodes) > 1 and not is_unknown((names[nodes[0]],))]
    if shared := [ids[node] for nodes in namesakes for node in nodes]:
        records.note("area_names", f"Areas that share a name are kept apart: {listing(shared)}.")
    return ids
