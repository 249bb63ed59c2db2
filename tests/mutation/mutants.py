"""Lists the mutants of a source file with cosmic-ray's operators, and draws a sample of them."""

import ast
import difflib
import random
import warnings
from typing import NamedTuple

from cosmic_ray import plugins
from cosmic_ray.ast import ast_nodes, get_ast
from cosmic_ray.mutating import mutate_code

# Those that take arguments are written for one variable, and are not general.
OPERATORS = {
    name: operator()
    for name in sorted(plugins.operator_names())
    if not (operator := plugins.get_operator(name)).arguments()
}
# No operator changes these. Asking all 200 about each would take most of the time.
_INERT_TYPES = {"name", "string", "newline", "trailer", "atom_expr", "simple_stmt", "suite"}
_PUNCTUATION = set("()[]{},.:=")


class Mutant(NamedTuple):
    path: str
    line: int
    operator: str
    occurrence: int

    def apply(self, source):
        return mutate_code(source, OPERATORS[self.operator], self.occurrence)

    def diff(self, source):
        lines = difflib.unified_diff(source.splitlines(), self.apply(source).splitlines(), n=0)
        return [f"{line[0]} {line[1:].strip()}" for line in list(lines)[2:] if line[0] in "+-"]


def annotation_spans(source):
    """Return the start and end of each type annotation, as (line, column in characters)."""
    lines = source.encode().splitlines()

    def position(line, offset):
        return line, len(lines[line - 1][:offset].decode())

    return [
        (position(hint.lineno, hint.col_offset), position(hint.end_lineno, hint.end_col_offset))
        for node in ast.walk(ast.parse(source))
        if (hint := getattr(node, "annotation", None) or getattr(node, "returns", None))
    ]


def mutants_of(path, source):
    """Return every mutant of a file, but for those inside type annotations."""
    spans = annotation_spans(source)
    nodes = [
        node
        for node in ast_nodes(get_ast(source))
        if node.type not in _INERT_TYPES and getattr(node, "value", None) not in _PUNCTUATION
    ]
    found = []
    for name, operator in OPERATORS.items():
        starts = (start for node in nodes for start, _ in operator.mutation_positions(node))
        found += [
            Mutant(path, start[0], name, occurrence)
            for occurrence, start in enumerate(starts)
            if not any(first <= start < end for first, end in spans)
        ]
    return found


def is_python(source):
    try:
        with warnings.catch_warnings(action="ignore"):
            compile(source, "mutant", "exec")
    except SyntaxError:
        return False
    return True


def sample(mutants, sources, count, seed):
    """Draw uniformly. A syntax error, such as `/` for the `*` in a signature, is drawn again."""
    drawn = []
    for mutant in random.Random(seed).sample(mutants, len(mutants)):
        if len(drawn) == count:
            break
        if is_python(mutant.apply(sources[mutant.path])):
            drawn.append(mutant)
    return drawn
