"""The manual lists the code of every concern, and no other."""

import ast
import re
from pathlib import Path

import clash_grf as cg

PAGE = Path(__file__).parents[3] / "docs" / "concerns.md"


def codes_in_the_source():
    for path in Path(cg.__file__).parent.rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_bytes())):
            if isinstance(node, ast.Call) and node.args:
                # Some calls choose between a concern and a warning.
                called = {n.id for n in ast.walk(node.func) if isinstance(n, ast.Name)}
                plain = isinstance(node.func, (ast.Name, ast.IfExp))
                if plain and "concern" in called:
                    if isinstance(node.args[0], ast.Constant):
                        yield node.args[0].value


def test_the_page_and_the_source_have_the_same_codes():
    listed = re.findall(r"^\| `([a-z-]+)` \|", PAGE.read_text("utf-8"), re.MULTILINE)
    assert sorted(listed) == sorted(set(codes_in_the_source()))
