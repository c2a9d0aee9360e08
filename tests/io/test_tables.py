import pytest

import bayes_agri as ba


def read(tmp_path, content, **options):
    path = tmp_path / "data.csv"
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return ba.read(path, **options)


@pytest.mark.parametrize(
    "content",
    [
        "year,t/ha\n2001,1.5\n2002,\n2003,2\n",
        "\ufeffYear;t/ha\r\n2001; 1.5\r\n\r\n2002;NA\r\n2003;2\r\n;\r\n",
        't/ha\t"harvest, year"\t\n1.5\t2001\t\n\t2002\t\n2\t2003\t\n',
    ],
)
def test_ordinary_layouts(tmp_path, content):
    table = read(tmp_path, content)
    assert list(table.columns) == ["t/ha"]
    assert table["t/ha"].fillna(-1).to_dict() == {2001: 1.5, 2002: -1, 2003: 2}


def test_an_empty_line_in_a_lone_column_is_a_gap(tmp_path):
    assert read(tmp_path, "y\n1\n\n3\n\n")["y"].fillna(-1).to_dict() == {1: 1, 2: -1, 3: 3}


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "holds no data"),
        ("year,y\n", "holds no data"),
        ("year,y\n2001,1,5\n", "Line 2 .* has 3 fields"),
        ("2001,1\n2002,2\n", "Add a line of column names"),
        ("year,y,y\n2001,1,2\n", "Two columns are named 'y'"),
        ('year,y\n2001,"1\n', "not valid CSV"),
        ("a,b\n1.5,2200\n2.5,2900\n3.5,1500\n", "--time"),
        (b"PK\x03\x04\xff\x00", "not a workbook"),
    ],
)
def test_files_that_cannot_be_read_say_why(tmp_path, content, message):
    with pytest.raises(ba.InputError, match=message):
        read(tmp_path, content)


@pytest.mark.parametrize("name", ba.datasets.names())
def test_bundled_series_are_complete_and_credited(name):
    table = ba.datasets.load(name)
    assert table.notna().all(axis=None)
    if name == "grapes":  # several are weighed on each day of one season
        assert table.index.is_monotonic_increasing
        assert "1962" in ba.datasets.credit(name)
    else:
        assert table.index.is_unique
        assert str(table.index[0])[:4] in ba.datasets.credit(name)
