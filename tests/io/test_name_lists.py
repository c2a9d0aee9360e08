import pandas as pd
import pytest

import bayes_agri as ba
from bayes_agri.io.name_lists import read_names

ROWS = [["007", "old oak"], ["008", "old oak"], ["B1", "Eiche Süd"]]


def written(separator, head="", between=""):
    rows = [["Core", "TREE"], *ROWS]
    return head + "".join(separator.join(row) + "\n" + between for row in rows)


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        (written(","), "utf-8"),
        (written(";", "Cores by tree\n\n"), "utf-8-sig"),
        (written("\t", between="\n"), "utf-16"),
        (written(" | "), "cp1252"),
    ],
)
def test_names_stay_text_however_they_were_saved(tmp_path, text, encoding):
    (tmp_path / "trees.csv").write_text(text, encoding)
    stated = "cp1252" if encoding == "cp1252" else None
    assert read_names(tmp_path / "trees.csv", "tree", stated).to_numpy().tolist() == ROWS


def test_a_workbook_with_a_title(tmp_path):
    table = pd.DataFrame(ROWS, columns=["core", "tree"])
    with pd.ExcelWriter(tmp_path / "trees.xlsx") as book:
        pd.DataFrame([["Cores by tree"]]).to_excel(book, header=False, index=False)
        table.to_excel(book, startrow=2, index=False)
    assert read_names(tmp_path / "trees.xlsx", "tree").to_numpy().tolist() == ROWS


def test_a_code_for_a_gap_is_no_name(tmp_path):
    (tmp_path / "trees.csv").write_text("core,tree\nA1,n/a\nB1,\nC1,3\n")
    assert read_names(tmp_path / "trees.csv", "tree")["tree"].isna().tolist() == [True, True, False]


def test_a_lacking_column_is_named(tmp_path):
    (tmp_path / "trees.csv").write_text("core,stem\nA1,A\n")
    with pytest.raises(ba.InputError, match="with 'tree' among them"):
        read_names(tmp_path / "trees.csv", "tree")
