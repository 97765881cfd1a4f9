from argparse import Namespace
from datetime import date

import numpy as np
import openpyxl
import pytest
from hypothesis import given
from hypothesis import strategies as st

from ppcheck.cli._table_columns import read_table

pytestmark = pytest.mark.filterwarnings("error")

PLAIN = "group,std.error\nGröße,0.5\nb c,-1.25\nb c,1200\n"
SEMICOLONS = PLAIN.replace(",", ";").replace("0.5", "0,5").replace("1.25", "1,25")


@pytest.fixture
def read(tmp_path):
    def read(content, expected=(), **options):
        path = tmp_path / "data.csv"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return read_table(path, Namespace(**options), expected)

    return read


def workbook(path, **sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save(path)
    return book


FORMS = {
    "plain": PLAIN,
    **{
        name: PLAIN.encode(name)
        for name in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32")
    },
    "decomposed": PLAIN.replace("ö", "o\u0308"),
    "crlf": PLAIN.replace("\n", "\r\n"),
    "cr": PLAIN.replace("\n", "\r"),
    "no final newline": PLAIN.strip(),
    "tabs": PLAIN.replace(",", "\t"),
    "pipes": PLAIN.replace(",", "|"),
    "semicolons": SEMICOLONS,
    "tabs and decimal commas": SEMICOLONS.replace(";", "\t"),
    "declared": "sep=;\n" + SEMICOLONS,
    "quoted decimal commas": 'group,std.error\nGröße,"0,5"\nb c,"-1,25"\nb c,1200\n',
    "header": PLAIN.replace("group,std.error", " GROUP , Std. Error "),
    "padded": PLAIN.replace(",", " ,\u00a0"),
    "blank rows": "\n\n" + PLAIN.replace("\n", "\n,\n\n"),
    "title": "Results of the trial\n\n" + PLAIN,
    "title with a comma": "Results, final\n" + PLAIN,
    "padded title": "Results, 2024;\n;\n" + SEMICOLONS,
    "comments": "# made by R\n" + PLAIN + "# the end\n",
    "trailing delimiters": PLAIN.replace("\n", ",\n"),
    "repeated header": PLAIN.replace("0.5\n", "0.5\ngroup,std.error\n"),
    "typography": PLAIN.replace("-", "\u2212").replace("1200", "1\u202f200"),
    "grouped": PLAIN.replace("1200", '"1,200.0"'),
    "grouped with points": SEMICOLONS.replace("1200", "1.200,0"),
    "exponent": SEMICOLONS.replace("1200", "1,2E+03"),
    "write.csv": '"","group","std.error"\n"1","Größe",0.5\n"2","b c",-1.25\n"3","b c",1200\n',
    "write.table": '"group" "std.error"\n"1" "Größe" 0.5\n"2" "b c" -1.25\n"3" "b c" 1200\n',
    "write.table, tabs": "group\tstd.error\n1\tGröße\t0.5\n2\tb c\t-1.25\n3\tb c\t1200\n",
}


@pytest.mark.parametrize("expected", [(), ("std.error",)])
@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_same_table(read, form, expected):
    table = read(FORMS[form], expected)
    assert table.labels("group") == ["Größe", "b c", "b c"]
    assert table.numbers("std_error").tolist() == [0.5, -1.25, 1200]
    assert len(table.columns) == 2
    assert table.sample_column() == table.column("stderror")


@pytest.mark.parametrize("expected", [(), ("body weight",)])
@pytest.mark.parametrize(
    "content",
    [
        "body weight\n1.5\n2.25\n",
        "body weight\n1,5\n2,25\n",
        "My rats, 2024\n\nbody weight\n1,5\n2,25\n",
        '"body weight"\n"1",1.5\n"2",2.25\n',
        '"body weight"\n"1" 1.5\n"2" 2.25\n',
        "body weight,\n1.5,\n2.25,\n",
    ],
)
def test_one_column(read, content, expected):
    assert read(content, expected).numbers("Body Weight").tolist() == [1.5, 2.25]


def test_a_code_page_is_named_and_can_be_chosen(read):
    with pytest.warns(UserWarning, match="cp1252, where line 2 has 'Größe'"):
        assert read(PLAIN.encode("cp1252")).labels("group")[0] == "Größe"
    russian = PLAIN.replace("Größe", "вес").encode("cp1251")
    assert read(russian, encoding="cp1251").labels("group")[0] == "вес"


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "is empty"),
        ("g,x\n", "line 1 is a header with no rows"),
        ("1,2\n3,4\n", "no header"),
        ("a,1.5\nb,2.5\n", "no header"),
        ("g,y\na,1\n", "no column 'x': its columns are 'g', 'y'"),
        ("x,x\n1,2\n", "either could be meant"),
        ("g,x\na,1\nb,NA\n", r"line 3: x is missing \('NA'\)"),
        ("g,x\na,1\nb\nc,2\n", "line 3: x is missing"),
        ("g,x\na,1,5\nb,2,5\n", "line 2 has 3 cells and the header has 2"),
        ("g,x\na,<0.001\nb,1\n", "line 2: x is '<0.001', which is not a plain number"),
        ("g,x\na,5%\n", "not a plain number"),
        ("g,x\na,10²\n", "not a plain number"),
        ("g,x\na,1_0\n", "not a plain number"),
        ("g,x\na,inf\n", "not a plain number"),
        ("g,x\na,1e999\n", "too large"),
        ("g;x\na;0,5\nb;0,7\nc;0.5\n", "line 4: x is '0.5', .* with a decimal comma"),
        ("g;x\na;1.234\n", "1.234 with --decimal point and 1234 with --decimal comma"),
        ("g;x\na;0,5\nb;1.234\n", "line 3: x is '1.234'"),
        ('g,x\na,"1,234"\n', "1234 with --decimal point and 1.234 with --decimal comma"),
        ('g,x\n"a,1\nb,2\nc,3\n', "line 2 opens a quotation mark"),
        ('g,x\n"a,1\nb",2\nc,3\n', "line 2 opens a quotation mark"),
        (b"g,x\n\x81,1\n", "line 2 is neither UTF-8 nor cp1252"),
        (b"g,x\n" + "Größe,1\n".encode() + b"\xe9,2\n", "line 3 is not valid UTF-8"),
        (b"\xd0\xcf\x11\xe0", "old .xls"),
        (b"PK\x03\x04 cut short", "not a readable xlsx"),
        (bytes(range(64)), "not text"),
    ],
)
def test_what_cannot_be_read_names_its_cause(read, content, message):
    with pytest.raises(ValueError, match=message):
        read(content, ["x"]).numbers("x")


def test_three_decimals_are_settled_by_the_file_or_the_option(read):
    assert read("x;y\n1,234;0,5\n").numbers("x") == [1.234]
    assert read("x,y\n1.234,5\n").numbers("x") == [1.234]
    assert read("x;y\n1.234;5\n", decimal=",").numbers("x") == [1234]
    assert read("x;y\n1.234;5\n", decimal=".").numbers("x") == [1.234]
    assert read("x;y\n1.234;5\n2.000,5;5\n").numbers("x").tolist() == [1234, 2000.5]
    with pytest.warns(UserWarning, match="--decimal comma"):
        assert read("x\ty\n1.234\t5\n").numbers("x") == [1.234]
    with pytest.warns(UserWarning, match="--decimal point"):
        assert read("x;y\n1,234;5\n").numbers("x") == [1.234]


def test_samples_of_unequal_length(read):
    table = read("x,y,z\n1,4,NA\n2,5,7\n3,,8\n")
    assert table.numbers("y", skip_missing=True).tolist() == [4, 5]
    with pytest.warns(UserWarning, match="line 2: z is missing"):
        assert table.numbers("z", skip_missing=True).tolist() == [7, 8]


def test_a_remark_below_the_table_is_left_out_aloud(read):
    with pytest.warns(UserWarning, match="line 6: .* 'Source: the trial'"):
        assert len(read(PLAIN + "\nSource: the trial\n")) == 3


def test_row_names_and_blank_labels(read):
    assert read('"","x"\n"age",1\n"sex",2\n').row_names() == ["age", "sex"]
    assert read(",x\n0,1\n1,2\n").row_names() is None
    with pytest.raises(ValueError, match="line 3: g is blank"):
        read("g,x\na,1\n,2\n").labels("g")


def test_a_workbook(tmp_path):
    path = tmp_path / "data.xlsx"
    rows = [["Title"], [], [None, "Group", "X"], [None, 1, 1.234], [None, None, "0,5", "check"]]
    book = workbook(path, notes=[["Read me"]], data=rows)
    book["data"].merge_cells("B4:B5")
    book.save(path)
    table = read_table(path, expected=["x"])
    assert table.labels("group") == ["1", "1"]
    assert table.numbers("x").tolist() == [1.234, 0.5]


def test_a_workbook_with_two_tables_needs_a_choice(tmp_path):
    path = tmp_path / "data.xlsx"
    workbook(path, old=[["x"], [1]], new=[["x"], [2]])
    with pytest.raises(ValueError, match=r"sheet 'old', sheet 'new'.*--sheet"):
        read_table(path, expected=["x"])
    assert read_table(path, Namespace(sheet="New")).numbers("x") == [2]
    with pytest.raises(ValueError, match="its sheets are 'old', 'new'"):
        read_table(path, Namespace(sheet="other"))


@pytest.mark.parametrize(
    ("cell", "shown"),
    [(date(2024, 5, 1), "2024-05-01"), ("=1+1", "no saved value"), (True, "True")],
)
def test_workbook_cells_that_are_not_numbers(tmp_path, cell, shown):
    workbook(tmp_path / "data.xlsx", data=[["x"], [1], [cell]])
    with pytest.raises(ValueError, match=f"row 3: x is .*{shown}"):
        read_table(tmp_path / "data.xlsx").numbers("x", skip_missing=True)


@given(
    st.lists(st.floats(allow_nan=False, allow_infinity=False), min_size=1, max_size=5),
    st.sampled_from([(",", "."), ("\t", "."), ("\t", ","), (";", ","), (";", ".")]),
)
def test_numbers_survive_the_round_trip(tmp_path_factory, values, dialect):
    delimiter, mark = dialect
    path = tmp_path_factory.mktemp("tables") / "data.csv"
    rows = [f"{value!r}{delimiter}0.5".replace(".", mark) for value in values]
    path.write_text("\n".join([f"x{delimiter}y", *rows]))
    np.testing.assert_array_equal(read_table(path).numbers("x"), values)


GAINS = "id,gain\nA,1.2\nB,2.4\nC,1.3\nD,0.5\n"


@pytest.mark.parametrize(
    "content",
    [
        GAINS + ",\nMean,1.35\nSD,0.785\n",
        GAINS + "n,4\nmin,0.5\nMax.,2.4\n",
        GAINS + "Grand Total,5.4\n",
        GAINS + "Mittelwert:,1.35\n",
        GAINS + ",5.4\n",
        GAINS + "\nkeskiarvo,1.35\nhajonta,0.785\n",
        GAINS.replace("A,", "Average,1.35\nA,"),
        "gain\n1.2\n2.4\n1.3\n0.5\n\n1.35\n",
        "arm,gain\na,1.2\na,2.4\na Total,3.6\nb,1.3\nb,0.5\nb Total,1.8\n",
        "id,arm,gain\n1,a,1.2\n2,a,2.4\nMean,a,1.8\n3,b,1.3\n4,b,0.5\nMean,b,0.9\n",
        ",gain\n,1.2\n,2.4\n,1.3\n,0.5\nStd. Dev.,0.785\n",
    ],
)
def test_summary_rows_stop_the_reading_or_are_dropped_aloud(read, content):
    with pytest.raises(ValueError, match=r"line \d .*--summary-rows drop"):
        read(content)
    with pytest.warns(UserWarning, match="left out as a summary"):
        assert read(content, summary_rows="drop").numbers("gain").tolist() == [1.2, 2.4, 1.3, 0.5]
    assert len(read(content, summary_rows="keep")) > 4


@pytest.mark.parametrize(
    "content",
    [
        "state,x\nSC,1\nSD,5\nTN,3\n",
        "smoker,x\nY,1\nN,5\nY,3\nN,2\n",
        "sex,x\nF,1\nF,5\nF,3\nM,2\n",
        "term,x\nmean,1\nslope,5\nmean,3\nslope,2\n",
        "x,note\n1,\n5,mean of two\n3,\n",
        "g,x\na,1\na,5\na,3.5\n\nb,2\nb,3\n",
    ],
)
def test_data_that_only_resemble_summaries(read, content):
    assert len(read(content)) == len(content.replace("\n\n", "\n").splitlines()) - 1


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("id,weight\n1,70\n2,7o.5\n", "line 3: weight is '7o.5'"),
        ("id,weight\n1,70 kg\n2,75 kg\n", "line 2: weight is '70 kg'"),
        ("age,weight\n31,70\n25,7o.5\n", "choose with --column .weight is '7o.5'"),
        ("age,cost\n31,$70\n25,$75\n", "choose with --column"),
        ("rat,weight\n1,NA\n2,NA\n", "choose with --column"),
    ],
)
def test_a_spoilt_column_does_not_hand_its_role_to_another(read, content, message):
    table = read(content)
    with pytest.raises(ValueError, match=message):
        table.numbers(table.sample_column())


def test_identifiers_and_dates_are_not_the_sample(read):
    assert read("Subject ID,day,y\n7,2024-01-02,1\n3,2024-01-03,5\n").sample_column() == "y"
