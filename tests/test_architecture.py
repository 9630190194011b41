import ast
from graphlib import TopologicalSorter
from pathlib import Path

import pytest

import clash_grf as cg

ROOT = Path(cg.__file__).parent

#: A part may import only parts that come before it.
ORDER = """
    core moved r files data examples learners estimators rules subgroups protocol
    analysis report look history plan charter plan_file monitor simulation demo cli
    __main__
""".split()

SOURCES = sorted(path for path in ROOT.rglob("*.py") if path != ROOT / "__init__.py")


def part_of(path):
    return path.relative_to(ROOT).parts[0].removesuffix(".py")


def name_of(path):
    return ".".join(path.relative_to(ROOT.parent).with_suffix("").parts)


MODULES = {name_of(path).removesuffix(".__init__"): path for path in SOURCES}
TREES = {path: ast.parse(path.read_bytes()) for path in SOURCES}


def imported_by(path):
    """Every import: at the top, in a function, or for annotations alone."""
    for node in ast.walk(TREES[path]):
        if isinstance(node, ast.Import):
            yield from (alias.name.split(".") for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            assert node.level == 0, "imports are absolute"
            yield from ([*node.module.split("."), alias.name] for alias in node.names)


def needed_by(path):
    """This package's files that `path` imports. A released path is a `KeyError`."""
    for name in imported_by(path):
        if name[0] == "clash_grf" and name[1:] not in ([], ["__version__"]):
            yield MODULES.get(".".join(name)) or MODULES[".".join(name[:-1])]


def test_imports_flow_one_way():
    assert {part_of(path) for path in SOURCES} == set(ORDER)
    backwards = [
        f"{name_of(path)} imports {name_of(needed)}"
        for path in SOURCES
        for needed in needed_by(path)
        if ORDER.index(part_of(needed)) > ORDER.index(part_of(path))
    ]
    assert backwards == []


def test_no_files_import_each_other_in_a_circle():
    graph = {name_of(path): set(map(name_of, needed_by(path))) for path in SOURCES}
    assert len(list(TopologicalSorter(graph).static_order())) == len(SOURCES)


def test_no_module_reads_the_private_names_of_another():
    def private(name):
        return name.startswith("_") and not name.endswith("__")

    def defined(tree):
        for node in ast.walk(tree):
            if isinstance(node, (ast.FunctionDef, ast.ClassDef)):
                yield node.name
            elif isinstance(getattr(node, "ctx", None), ast.Store):
                yield getattr(node, "id", None) or getattr(node, "attr", "")

    ours = {name for tree in TREES.values() for name in defined(tree)}
    found = []
    for path, tree in TREES.items():
        read = {name[-1] for name in imported_by(path) if name[0] == "clash_grf"}
        for node in ast.walk(tree):
            if isinstance(node, ast.Attribute):
                if ast.unparse(node.value) not in ("self", "cls", "super()"):
                    read.add(node.attr)
        foreign = read & ours - set(defined(tree))
        found += [f"{name_of(path)} reads {name}" for name in filter(private, foreign)]
    assert found == []


def test_the_root_holds_few_modules():
    assert len(list(ROOT.glob("[a-z]*.py"))) <= 8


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
