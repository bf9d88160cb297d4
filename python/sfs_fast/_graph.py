"""The call graph for networkx. This is imported only when it is asked for, as networkx is optional."""

import functools

from sfs_fast._native import Answers, Function, Set

try:
    import networkx
except ImportError as missing:
    raise ImportError("to_networkx needs networkx; run `pip install networkx`") from missing

UNKNOWN_CODE = "<unknown code>"


def call_graph(answers: Answers) -> "networkx.DiGraph[str]":
    """What `Answers.to_networkx` returns."""
    graph: networkx.DiGraph[str] = networkx.DiGraph()

    @functools.cache
    def node(function: Function) -> str:
        graph.add_node(function.id, name=function.name, defined=function.is_defined)
        if place := function.location:
            graph.add_node(function.id, file=place.file, line=place.line)
        return function.id

    # Thousands of calls can share one long list.
    @functools.cache
    def nodes(targets: Set[Function]) -> list[str]:
        return [node(target) for target in targets]

    for function in answers.functions():
        if function.is_defined and function.is_reached:
            node(function)
    # Direct calls come last, so that they decide the attribute of an edge that both kinds have.
    for call in sorted(answers.calls(), key=lambda call: not call.is_indirect):
        caller = node(call.caller)
        graph.add_edges_from(((caller, target) for target in nodes(call.targets)), indirect=call.is_indirect)
        if call.is_indirect and call.may_call_unknown:
            graph.add_node(UNKNOWN_CODE, name=UNKNOWN_CODE, defined=False)
            graph.add_edge(caller, UNKNOWN_CODE, indirect=True)
    return graph
