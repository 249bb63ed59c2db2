"""Chooses the tests that could notice a change to a line, likeliest and fastest first."""

import ast
import re
from collections import Counter, defaultdict
from pathlib import PurePosixPath

from tests.mutation.forked import AT_IMPORT, file_of

_OVERHEAD_S = 0.005  # pytest's own time for a test
_UNRELATED_FACTOR = 5  # a test of another module must be this much faster to go first


class Selection:
    def __init__(self, records, sources):
        """Take the coverage record of each test file, and the text of every Python file."""
        self.sources, self.seconds = sources, {}
        self.covering = defaultdict(lambda: defaultdict(set))  # by file, then by line
        for record in records.values():
            self.seconds |= record["seconds"]
            for (path, line), tests in record["lines"].items():
                if path in sources:  # coverage also follows templates
                    self.covering[path][line].update(tests)

    def tests_for(self, path, line):
        nodes = [
            node
            for node in ast.walk(ast.parse(self.sources[path]))
            if isinstance(node, ast.stmt) and _first_line(node) <= line <= node.end_lineno
        ]  # the outermost first
        if any(isinstance(n, ast.FunctionDef) and line >= n.body[0].lineno for n in nodes):
            # A line of only constants, within a longer statement, is never seen to run.
            lines = self.covering[path]
            tests = lines[line] or set().union(*(lines[n] for n in range(nodes[-1].lineno, line)))
            groups = [tests, self._of_module(path) if AT_IMPORT in tests else set()]
        else:
            groups = [*(self._using(name, path) for name in _names(nodes)), self._of_module(path)]
        return list(dict.fromkeys(test for group in groups for test in self._ranked(group, path)))

    def _in_functions(self, path):
        """Return a file's lines that run when called. The rest run in whichever test is first."""
        return {
            line
            for node in ast.walk(ast.parse(self.sources[path]))
            if isinstance(node, ast.FunctionDef)
            for line in range(node.body[0].lineno, node.end_lineno + 1)
        }

    def _of_module(self, path):
        tests = set().union(*(self.covering[path][line] for line in self._in_functions(path)))
        return tests | {test for test in self.seconds if self._is_about(file_of(test), path)}

    def _using(self, name, path, seen=()):
        """Return the tests that run a line with this name, or with a constant made from it."""
        word, tests = re.compile(rf"\b{name}\b"), set()
        for other in [path] if name.startswith("_") else list(self.covering):
            if not word.search(self.sources[other]):
                continue
            called = self._in_functions(other)
            for number, text in enumerate(self.sources[other].splitlines(), 1):
                if number in called and word.search(text):
                    tests |= self.covering[other][number]
        for node in ast.parse(self.sources[path]).body:
            if any(isinstance(n, ast.Name) and n.id == name for n in ast.walk(node)):
                for made in set(_names([node])) - {name, *seen}:
                    if not isinstance(node, ast.FunctionDef | ast.ClassDef):
                        tests |= self._using(made, path, (*seen, name))
        return tests

    def _is_about(self, test_file, path):
        """Return whether a test file imports a module, or is named for it."""
        module = PurePosixPath(path.removesuffix(".py").removesuffix("/__init__"))
        package = ".".join(module.parent.parts)
        imports = rf"from {package}(\.{module.name} import| import .*\b{module.name}\b)"
        return test_file.endswith(f"/test_{module.name}.py") or bool(
            re.search(imports, self.sources[test_file])
        )

    def _ranked(self, tests, path):
        """Order tests by time. Each further case of one test function counts as slower."""
        tests = sorted(tests - {AT_IMPORT}, key=lambda test: (self.seconds[test], test))
        related = {file for file in set(map(file_of, tests)) if self._is_about(file, path)}
        cases, cost = Counter(), {}
        for test in tests:
            cases[function := test.partition("[")[0]] += 1
            factor = 1 if file_of(test) in related else _UNRELATED_FACTOR
            cost[test] = (self.seconds[test] + _OVERHEAD_S) * factor * cases[function] ** 0.5
        return sorted(tests, key=cost.get)


def _first_line(statement):
    return min(node.lineno for node in [statement, *getattr(statement, "decorator_list", [])])


def _names(statements):
    """Return the names that nested statements define, the innermost first."""
    names = []
    for node in reversed(statements):
        if isinstance(node, ast.FunctionDef | ast.ClassDef):
            names.append(node.name)
        elif isinstance(node, ast.Assign | ast.AnnAssign):
            targets = node.targets if isinstance(node, ast.Assign) else [node.target]
            names += [n.id for t in targets for n in ast.walk(t) if isinstance(n, ast.Name)]
    return names
