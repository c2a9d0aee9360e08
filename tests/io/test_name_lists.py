import pandas as pd
import pytest

import bayes_agri as ba
from bayes_agri.io.name_lists import read_names
from bayes_agri.rings.trees import trees_of

TREES = {"007": "old oak", "008": "old oak", "B1": "Eiche Süd", "C1": "NR"}
ROWS = [list(pair) for pair in TREES.items()]
QUOTED = [[f'"{cell}"' for cell in row] for row in ROWS]


def written(separator, rows=ROWS, head=("Core", "TREE"), title="", end="\n"):
    return title + "".join(separator.join(row) + end for row in [head, *rows])


def trees_in(path, encoding=None):
    return trees_of(list(TREES), read_names(path, TREES, "tree", encoding))[0]


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        (written(","), "utf-8"),
        (written(";", title="Cores by tree\n\n"), "utf-8-sig"),
        (written("\t", end="\n\n"), "utf-16"),
        (written(" | ", head=("Core ID", "Tree ID")), "cp1252"),
        (written(" ", QUOTED, title="Cores by tree\n"), "utf-8"),
        (written(" ", [[f'"{i}"', *row] for i, row in enumerate(QUOTED, 1)]), "utf-8"),
        (written(",", [[*row, "1"] for row in QUOTED], ('""', "tree", "core")), "utf-8"),
        (
            written(",", [[tree, core.lower()] for core, tree in ROWS[::-1]], ("tree", "core")),
            "utf-8",
        ),
        (written(",").replace("008,old", "008,Old"), "utf-8"),
    ],
)
def test_each_core_gets_its_tree_however_the_file_was_saved(tmp_path, text, encoding):
    (tmp_path / "trees.csv").write_text(text, encoding)
    stated = "cp1252" if encoding == "cp1252" else None
    assert trees_in(tmp_path / "trees.csv", stated) == list(TREES.values())


def test_the_one_sheet_that_names_the_cores_is_read(tmp_path):
    path, table = tmp_path / "trees.xlsx", pd.DataFrame(ROWS, columns=["core", "tree"])
    with pd.ExcelWriter(path) as book:
        pd.DataFrame({"tree": ["old oak"] * 6, "dbh": 31}).to_excel(book, sheet_name="Trees")
        pd.DataFrame([["Cores by tree"]]).to_excel(book, header=False, index=False)
        table.to_excel(book, startrow=2, index=False)
    assert trees_in(path) == list(TREES.values())
    with pd.ExcelWriter(path, mode="a") as book:
        table.assign(tree="oak").to_excel(book, sheet_name="old", index=False)
    with pytest.raises(ba.InputError, match="Several sheets"):
        trees_in(path)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (written(",", head=("core", "stem")), "needs a column 'tree'"),
        (written(",", [[f"x{core}", tree] for core, tree in ROWS]), "names such as '007'"),
        ("tree\nB1\nB1\n", "beside one of names"),
        (written(" "), "Line 2 of .* has 3 fields"),
        (written(",", [*ROWS, ["B1", "ash"]]), "several trees for 'B1'"),
        *((written(",").replace("NR", x), "which tree 'C1'") for x in ("", "n/a", "#REF!")),
    ],
)
def test_a_fault_is_named(tmp_path, text, words):
    (tmp_path / "trees.csv").write_text(text, "utf-8")
    with pytest.raises(ba.InputError, match=words):
        trees_in(tmp_path / "trees.csv")


def test_a_table_goes_by_its_order_only_if_it_has_no_other_column():
    table = pd.DataFrame({"core": ["b1", "a1"], "tree": ["B", "A"]})
    assert trees_of(["A1", "B1"], table)[0] == ["A", "B"]
    assert trees_of(["A1", "B1"], table.set_index("core"))[0] == ["A", "B"]
    assert trees_of(["A1", "B1"], table[["tree"]])[0] == ["B", "A"]
    with pytest.raises(ba.InputError, match="which tree 'X1', 'Y1'"):
        trees_of(["X1", "Y1"], table)
