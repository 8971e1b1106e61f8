import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import array_shapes, arrays
from numpy.testing import assert_array_equal

from csimage.files.arrays import read_array
from csimage.files.readings import read_readings
from csimage.support.errors import InputError, InputWarning

TABLE = [[0.5, -1.25, 1234.5], [2, 0.001, -7]]
PLAIN = "0.5,-1.25,1234.5\n2,1e-3,-7\n"


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    path = tmp_path_factory.mktemp("text") / "a.csv"

    def read(text, encoding="utf-8"):
        path.write_bytes(text.encode(encoding))
        return read_array(path)

    return read


@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
)
@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
def test_encodings(read, encoding, newline):
    for text in (PLAIN, "Mesures à 20 °C\n" + PLAIN):
        assert_array_equal(read(text.replace("\n", newline), encoding), TABLE)


@pytest.mark.parametrize(
    "text",
    [
        "0,5;-1,25;1234,5\n2;1,0E-3;-7",
        "0,5;-1,25;1.234,5\n2;0,001;-7",
        "0,5;-1,25;1\u202f234,5;;\n;;;\n2;0,001;-7;;",
        "sep=;\n0.5;-1.25;1'234.5\n2;0.001;-7",
        "0,5\t-1,25\t1234,5\t\n2\t0,001\t-7\t",
        "\t0.5\t-1.25\t1,234.5\n\t2\t.001\t-7",
        "0,5 -1,25 1234,5\n2 0,001 -7",
        "   5.0D-01  -1.25d+00   1234.5\n   +2.   1.0D-03  -7\n\x1a",
        "0.5 -1.25 1234.5;\n2 0.001 -7;",
        "0.5,\t−1.25, １２３４.5,\n2,\t0.001, −7,",
        '"0,5","-1,25","1234,5"\n"2","0,001","-7"',
        '0.5,-1.25,"1,234.5"\n2,0.001,-7',
        "Run 3; rate 0,25, 2024-05-01\n\na,b,c\n-,-,-\n0.5,-1.25,1234.5\n\n2,0.001,-7\n\n",
        "# a, b\n% 1 2 3\n0.5 -1.25 1234.5 # first\n2 0.001 -7",
        "i,j,e\n" + PLAIN,
        ",0,1,2\n0,0.5,-1.25,1234.5\n1,2,0.001,-7",
        '"","V1","V2","V3"\n"1",0.5,-1.25,1234.5\n"2",2,0.001,-7',
    ],
)
def test_spellings_of_one_table(read, text):
    assert_array_equal(read(text), TABLE)


@pytest.mark.parametrize(
    "text",
    [
        "1+2i,-0.5-1e-3i\n3,4i",
        "(1+2j) (-0.5-0.001j)\n(3+0j) 4j",
        "1 + 2i  -0.5 - 0.001i\n3 + 0i  0 + 4i",
        "1+2i;-0,5-0,001i\n3;4i",
        "1.0 + 2.0im\t-0.5 - 0.001im\n3.0 + 0.0im\t0.0 + 4.0im",
    ],
)
def test_complex_numbers(read, text):
    assert_array_equal(read(text), [[1 + 2j, -0.5 - 0.001j], [3, 4j]])


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("y\n1,5\n-0,25", [[1.5], [-0.25]]),
        ("1,05\n2,5", [[1.05], [2.5]]),
        ("3\n2,5", [[3], [2.5]]),
        ("0,1\n1,0", [[0, 1], [1, 0]]),
        ("a,b\n1,5\n2,5", [[1, 5], [2, 5]]),
        ("1,5\n2,-5", [[1, 5], [2, -5]]),
        ("0,1,2,3\n4,5,6,7", [[0, 1, 2, 3], [4, 5, 6, 7]]),
        ("100,200,255\n1,128,100", [[100, 200, 255], [1, 128, 100]]),
        ("1,234;2,500", [[1.234, 2.5]]),
        ("TRUE,FALSE\nfalse,True", [[1, 0], [0, 1]]),
    ],
)
def test_commas_are_settled_by_the_whole_file(read, text, expected):
    assert_array_equal(read(text), expected)


@pytest.mark.parametrize(
    ("text", "expected", "message"),
    [
        ("1,5\n2,25", [[1, 5], [2, 25]], "two columns"),
        ("0,1,2\n0.5,1.5,2.5", [[0.5, 1.5, 2.5]], "column numbers"),
        ("0,1,2,3\n1,0,0,1", [[1, 0, 0, 1]], "column numbers"),
        ("887;3.969\n118;2.161", [[887, 3.969], [118, 2.161]], "point of 3.969"),
        ("name,y\nfirst,0.5\nsecond,2", [[0.5], [2]], "column 1"),
        ("a,b,c\n1.5,2,\n3,4,", [[1.5, 2], [3, 4]], "names 3 columns"),
        ("y\nabout 0.5\n1\n2", [[1], [2]], "line 2"),
    ],
)
def test_a_guess_is_never_silent(read, text, expected, message):
    with pytest.warns(InputWarning, match=message):
        assert_array_equal(read(text), expected)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("1,2,3\n\n4,5\n", "line 3: it has 2"),
        ("0,17\n1,23\n2,41\n3", "line 4: it has 1"),
        ('a,b\n1.5,"x\ny"\n2.5,z\n3.5,z,z', "line 5: it has 3"),
        ('1.5,OK\n2.5,"\n3.5,"\n4.5,OK', "quotation mark"),
        ("1,x,3\n4,5,6", "line 1: 'x'"),
        ("1.2.3\n4\n5", "line 1"),
        ("#N/A\n4\n5", "line 1"),
        ("1,2,3\n4,,6", "line 2: a value is missing"),
        ("a,b,c\n,0,1\n0,1,1", "line 2: a value is missing"),
        ('y\n1\n""\n1', "line 3: a value is missing"),
        ("1,234\t5\n6\t7", "1.234 or 1234"),
        ("0.5;1,5", "line 1"),
        ("OK 12,5\nOK 11,7", "could be a decimal mark"),
        ("1_0 2\n3 4", "line 1"),
        ("1 2\nNaN inf", r"2 NaN.*\(1, 0\)"),
        ("Dear reader,\nhello.", "no table of numbers"),
        ("\n# nothing\n", "empty"),
        ("# Created by Octave 9\n# name: a\n1 2\n# name: b\n3 4", "-v7"),
    ],
)
def test_faults_are_located(read, text, message):
    with pytest.raises(InputError, match=message):
        read(text)


def test_a_long_run_of_lost_readings_at_the_end_of_a_log(tmp_path):
    volts = np.r_[np.sin(np.arange(360)), np.full(40, np.nan)]
    rows = (f"{index},{value}".removesuffix("nan") for index, value in enumerate(volts))
    (tmp_path / "log.csv").write_text("\n".join(rows))
    assert_array_equal(read_readings(tmp_path / "log.csv", [400], "1"), volts)


@pytest.mark.filterwarnings("ignore:.*has words in column")
def test_a_first_reading_that_is_lost_beside_its_status(tmp_path):
    (tmp_path / "log.csv").write_text("volts,status\n,LOST\n1.5,OK\n0.5,OK")
    assert_array_equal(read_readings(tmp_path / "log.csv", [3], "0"), [np.nan, 1.5, 0.5])


def test_a_date_and_a_time_are_one_column_between_spaces(tmp_path):
    rows = (f"2024-05-01 10:00:0{second} {second % 2} {second % 3}" for second in range(9))
    (tmp_path / "log.txt").write_text("\n".join(rows))
    assert_array_equal(read_readings(tmp_path / "log.txt", [9], "2"), np.arange(9) % 3)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("12,5 OK\n11,7 OK\n12 LOW", [12.5, 11.7, 12]),
        ("U state\n10:00:01 OK 12,5 V\n10:00:02 OK -1,7 V", [12.5, -1.7]),
        ("Pattern 1,52\nPattern 2,47", [52, 47]),
    ],
)
def test_decimal_commas_beside_words(read, text, expected):
    with pytest.warns(InputWarning, match="words in column"):
        assert_array_equal(read(text).ravel(), expected)


@given(
    arrays(float, array_shapes(min_dims=2, max_dims=2), elements=st.floats(-1e300, 1e300)),
    st.sampled_from([", .", ",.", " .", "\t.", ";.", ";,", "\t,", " ,"]),
    st.sampled_from(["", "Measurements\n\n"]),
)
def test_any_table_is_read_exactly(read, table, marks, title):
    rows = (marks[:-1].join(f"{x:.17e}".replace(".", marks[-1]) for x in row) for row in table)
    assert_array_equal(read(title + "\n".join(rows)), table)


@pytest.mark.filterwarnings("ignore::csimage.InputWarning")
@given(st.lists(st.text('0123456789,,;.\t -+eij"#()x\x00é', max_size=8), max_size=4))
def test_any_text_gives_a_table_or_a_clear_error(read, lines):
    try:
        table = read("\n".join(lines))
    except InputError as error:
        assert "a.csv" in str(error) and "damaged" not in str(error)
    else:
        assert table.ndim == 2 and np.isfinite(table).all()
