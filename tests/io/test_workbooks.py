import datetime
import io

import openpyxl
import pytest
import xlwt

import bayes_agri as ba

MILK = [
    [],
    [None, "Milk by month"],
    [],
    [None, "Month", None, "Milk "],
    [None, datetime.datetime(2001, 1, 31), None, 1.234],
    [None, datetime.datetime(2001, 2, 28), None, "(D)"],
    [None, datetime.datetime(2001, 3, 31), None, "2,5"],
    [None, "Source: the dairy"],
]


def xlsx(**sheets):
    book, content = openpyxl.Workbook(), io.BytesIO()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(content)
    return content.getvalue()


def xls(**sheets):
    book, content, dates = xlwt.Workbook(), io.BytesIO(), xlwt.easyxf(num_format_str="mmm-yy")
    for name, rows in sheets.items():
        sheet = book.add_sheet(name)
        for i, row in enumerate(rows):
            for j, cell in enumerate(row):
                sheet.write(i, j, cell, *[dates] * isinstance(cell, datetime.datetime))
    book.save(content)
    return content.getvalue()


@pytest.mark.parametrize("saved", [xlsx, xls])
def test_the_table_is_found_behind_a_cover_sheet(read, saved):
    table = read(saved(Cover=[["Read me"], ["Our herd"]], Milk=MILK), "any name")
    assert list(table.index.astype(str)) == ["2001-01-31", "2001-02-28", "2001-03-31"]
    assert table.fillna(-1).to_dict("list") == {"Milk": [1.234, -1, 2.5]}


@pytest.mark.parametrize("saved", [xlsx, xls])
def test_a_sheet_is_chosen_by_name_or_number(read, saved):
    book = saved(Milk=MILK, Rain=[["year", "mm"], [2001, 500], [2002, 600]])
    with pytest.warns(ba.FitWarning, match="also tables on 'Rain'"):
        assert list(read(book)) == ["Milk"]
    assert list(read(book, sheet="rain")) == list(read(book, sheet=2)) == ["mm"]
    with pytest.raises(ba.InputError, match="Did you mean 'Rain'"):
        read(book, sheet="Rian")


@pytest.mark.parametrize("saved", [xlsx, xls])
def test_a_truncated_workbook_is_refused(read, saved):
    with pytest.raises(ba.InputError, match="damaged"):
        read(saved(Milk=MILK)[:900])


def test_a_stray_cell_far_away_is_refused_before_the_sheet_is_held(read):
    book, content = openpyxl.Workbook(), io.BytesIO()
    book.active["A1"], book.active["XFD1000000"] = "year", 1
    book.save(content)
    with pytest.raises(ba.InputError, match="10,000,000 cells"):
        read(content.getvalue())
