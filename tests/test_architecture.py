import ast
from pathlib import Path

import pytest

import clash_grf as cg

ROOT = Path(cg.__file__).parent

#: A part may import only parts that come before it.
ORDER = """
    core r files data examples learners estimators rules subgroups protocol analysis
    report history plan plan_file monitor simulation demo cli moved __main__
""".split()

SOURCES = sorted(path for path in ROOT.rglob("*.py") if path != ROOT / "__init__.py")


def part_of(path):
    return path.relative_to(ROOT).parts[0].removesuffix(".py")


def imports(node):
    """Every module that the code imports when it runs, in functions too."""
    if isinstance(node, ast.If) and ast.unparse(node.test) == "TYPE_CHECKING":
        return
    if isinstance(node, ast.Import):
        yield from (alias.name for alias in node.names)
    elif isinstance(node, ast.ImportFrom):
        assert node.level == 0, "imports are absolute"
        yield from (f"{node.module}.{alias.name}" for alias in node.names)
    for child in ast.iter_child_nodes(node):
        yield from imports(child)


def imported_by(path):
    return [name.split(".") for name in imports(ast.parse(path.read_bytes()))]


def test_imports_flow_one_way():
    assert {part_of(path) for path in SOURCES} == set(ORDER)
    backwards = [
        f"{path.relative_to(ROOT)} imports {'.'.join(name)}"
        for path in SOURCES
        for name in imported_by(path)
        if name[0] == "clash_grf" and name[1:] not in ([], ["__version__"])
        if ORDER.index(name[1]) > ORDER.index(part_of(path))
    ]
    assert backwards == []


@pytest.mark.parametrize("library, parts", [("rpy2", {"r"}), ("argparse", {"cli"})])
def test_a_library_stays_in_its_part(library, parts):
    users = {part_of(p) for p in SOURCES for n in imported_by(p) if n[0] == library}
    assert users == parts


def test_rules_know_no_data_frames():
    used = {n[0] for p in SOURCES if part_of(p) == "rules" for n in imported_by(p)}
    assert "numpy" in used and "pandas" not in used


def test_type_checkers_see_the_public_names():
    stub = ast.parse((ROOT / "__init__.pyi").read_bytes())
    declared = {
        alias.asname: node.module
        for node in stub.body
        if isinstance(node, ast.ImportFrom)
        for alias in node.names
    }
    assert sorted(declared) == cg.__all__
    for name, module in declared.items():
        assert getattr(cg, name).__module__.startswith(module)
        assert getattr(cg, name).__doc__
