"""Finding a server's variables, and every name that they go by."""

from collections import Counter
from collections.abc import Collection, Sequence
from typing import NamedTuple

from asyncua import ua

from tagwatch.collect.matching import Signal, name_key
from tagwatch.collect.opcua.session import Session
from tagwatch.collect.source import SourceError

_MOST_NODES = 1_000_000
_MOST_PATHS = 4
"""To one node, since a server may file it in several places."""
_PAGE = 1000


class _Place(NamedTuple):
    node: ua.NodeId
    browse_path: str
    display_path: str
    ancestors: tuple[ua.NodeId, ...]


class _Child(NamedTuple):
    node: ua.NodeId
    browse_name: str
    display_name: str
    is_variable: bool


async def find_signals(session: Session, sought: Collection[str], under: Sequence[str]) -> list[Signal]:
    """A node that is sought by its id need not be one that can be browsed to."""
    await session.read_namespaces()
    by_id = {name: node for name in sought if (node := session.node_of(name)) is not None}
    classes = await session.read(list(by_id.values()), ua.AttributeIds.NodeClass)
    existing = {
        name: node
        for (name, node), data in zip(by_id.items(), classes, strict=True)
        if data.Value and data.Value.Value == ua.NodeClass.Variable
    }
    paths = {} if sought and len(existing) == len(sought) else await _walk(session, under)
    spellings: dict[ua.NodeId, list[str]] = {}
    for name, node in existing.items():
        spellings.setdefault(node, []).append(name)
    signals = []
    for node in dict.fromkeys([*paths, *spellings]):
        ids = session.ids_of(node)
        own = [node.Identifier] if isinstance(node.Identifier, str) else []
        names = tuple(dict.fromkeys([*paths.get(node, ()), *own]))
        signals.append(Signal(ids[0], names, (*ids, *spellings.get(node, ()))))
    return signals


async def _walk(session: Session, under: Sequence[str]) -> dict[ua.NodeId, list[str]]:
    """The paths of each variable below Objects, a level at a time."""
    roots = [name_key(path).strip(".").removeprefix("objects.") + "." for path in under] or [""]
    children: dict[ua.NodeId, list[_Child]] = {}
    paths: dict[ua.NodeId, list[str]] = {}
    visits = Counter[ua.NodeId]()
    level = [_Place(ua.NodeId(ua.ObjectIds.ObjectsFolder), "Objects", "Objects", ())]
    while level:
        new = [node for node in dict.fromkeys(place.node for place in level) if node not in children]
        found = await session.in_batches("browse", new, lambda some: _children(session, some))
        children.update(zip(new, found, strict=True))
        parents, level = level, []
        for parent in parents:
            ancestors = (*parent.ancestors, parent.node)
            for child in children[parent.node]:
                browse_path = f"{parent.browse_path}/{child.browse_name}"
                place = _Place(
                    child.node, browse_path, f"{parent.display_path}/{child.display_name}", ancestors
                )
                keys = [name_key(path).removeprefix("objects.") + "." for path in place[1:3]]
                is_inside = any(key.startswith(root) for key in keys for root in roots)
                leads_inside = is_inside or any(root.startswith(key) for key in keys for root in roots)
                if leads_inside and visits[child.node] < _MOST_PATHS and child.node not in ancestors:
                    visits[child.node] += 1
                    level.append(place)
                    if child.is_variable and is_inside:
                        paths.setdefault(child.node, []).extend(place[1:3])
        if len(visits) > _MOST_NODES:
            raise SourceError(f"The server has over {_MOST_NODES:,} nodes. Narrow the search with --under.")
    return paths


async def _children(session: Session, nodes: Sequence[ua.NodeId]) -> list[list[_Child]]:
    asked = [
        ua.BrowseDescription(
            NodeId=node,
            ReferenceTypeId=ua.NodeId(ua.ObjectIds.HierarchicalReferences),
            IncludeSubtypes=True,
            NodeClassMask=ua.NodeClass.Object | ua.NodeClass.Variable,
            ResultMask=ua.BrowseResultMask.All,
        )
        for node in nodes
    ]
    parameters = ua.BrowseParameters(RequestedMaxReferencesPerNode=_PAGE, NodesToBrowse=asked)
    results = await session.services.browse(parameters)
    found = [await _all_pages(session, result) for result in results]
    for i, result in enumerate(results):
        # A server pages only a few nodes at once. By now those are done.
        if result.StatusCode.value == ua.StatusCodes.BadNoContinuationPoints:
            if len(nodes) == 1:
                result.StatusCode.check()
            (found[i],) = await _children(session, [nodes[i]])
    return found


async def _all_pages(session: Session, result: ua.BrowseResult) -> list[_Child]:
    references = list(result.References or ())
    while result.ContinuationPoint:
        (result,) = await session.services.browse_next(
            ua.BrowseNextParameters(False, [result.ContinuationPoint])
        )
        result.StatusCode.check()
        references += result.References or ()
    return [
        _Child(
            ua.NodeId(each.NodeId.Identifier, each.NodeId.NamespaceIndex),
            each.BrowseName.Name or "",
            each.DisplayName.Text or each.BrowseName.Name or "",
            each.NodeClass == ua.NodeClass.Variable,
        )
        for each in references
        # Namespace 0 is the server's account of itself.
        if each.NodeId.NamespaceIndex and not getattr(each.NodeId, "ServerIndex", 0)
    ]
