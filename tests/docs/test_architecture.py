"""The architecture page stays true to the code that it points at."""

import ast
import re
import tomllib
from collections import Counter

from tests.docs.pages import ROOT, examples, page, section

TEXT = page("architecture.md")


def edits():
    """The worked example's changes: a file, the lines that it has, and those it is to have."""
    for part in re.split(r"^--- ", "".join(examples(TEXT, "diff")), flags=re.MULTILINE)[1:]:
        path, *lines = part.splitlines(keepends=True)
        old = "".join(line[1:] for line in lines if line[0] != "+")
        new = "".join(line[1:] for line in lines if line[0] != "-")
        yield path.strip(), old, new


def test_the_layout_lists_the_layers_that_the_linter_holds():
    settings = tomllib.loads((ROOT / "pyproject.toml").read_text())
    (layers,) = (
        c["layers"] for c in settings["tool"]["importlinter"]["contracts"] if "layers" in c
    )
    rows = re.findall(r"^\| (`\w+`(?:, `\w+`)*) \|", section(TEXT, "The layout"), re.MULTILINE)
    assert [row.replace("`", "").replace(",", " |") for row in rows] == layers


def test_the_files_and_functions_that_it_names_exist():
    paths = re.findall(r"`([\w/]+\.py)`", TEXT)
    homes = re.findall(r"`(\w+)` in `([\w/]+\.py)`", TEXT)
    assert paths
    assert homes
    for path in paths:
        assert (ROOT / path).exists() or (ROOT / "smeltsched" / path).exists(), path
    for function, path in homes:
        assert f"def {function}(" in (ROOT / "smeltsched" / path).read_text()


def test_each_edit_of_the_worked_example_fits_one_place():
    def fits(path, old, new):
        text = (ROOT / path).read_text()
        return text.count(old) == 1 or new in text  # A reader may have made the edit already.

    assert list(edits())
    assert [path for path, old, new in edits() if not fits(path, old, new)] == []


def test_no_two_classes_share_a_name():
    folders = ("smeltsched", "benchmarks", "plugins", "infra")
    trees = (ast.parse(p.read_text("utf-8")) for f in folders for p in (ROOT / f).rglob("*.py"))
    classes = (node for tree in trees for node in ast.walk(tree) if isinstance(node, ast.ClassDef))
    names = Counter(node.name.lstrip("_") for node in classes)
    assert names
    assert [name for name, count in names.items() if count > 1] == []
