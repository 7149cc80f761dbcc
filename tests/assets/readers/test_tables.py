"""Headers, the rows around the data, and the numbers in the cells."""

import pytest

from gridwright_solvers.errors import InputError
from tests.assets.readers.data_folder import regular

A, B, C = (f"2024-01-15 0{hour}:00" for hour in range(3))


@pytest.mark.parametrize(
    "content",
    [
        f"Load\nUnit,kW\nExported,2024-02-01\n\ntime,kw\n{A},1\n\n{B},2\n,\nTotal,3\nEnd of report",
        f"time,kw\n{A},1\ntime,kw\n{B},2\n",
        f"Meter,77\ntime,kw\n{A},1\nMeter,77\ntime,kw\n{B},2\n",
        f"time,kw\n{A},1\nSubtotal,1\n# checked,5\n{B},2\n",
        f"time,kw\n{A},1\n{B},2\n\ntime,daily peak\n2024-01-16,9\n",
        f"time,kw\nUTC,kW\n{A},1\n{B},2\n",
        f"H,time,kw\nH,time,Number\nD,{A},1\nD,{B},2\nT,2 lines\n",
        f"sep=;\n TIME ; KW \n{A}; 1\n{B}; 2;\n",
        f'time,note,kw\n{A},"two\nlines, too",1\n{B},,2\n',
        f",kw\n{A},1\n{B},2\n",
        f"date time kw\n{A}   1\n{B}   2\n",
        f"kw|time\r2|{B}\r1|{A}\r",
    ],
)
def test_only_the_readings_count(folder, content):
    assert folder.values(content) == [1, 2]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (f"time,kw\n{A},1,5\n{B},2,5\n", "row 2: has more cells.*decimal comma"),
        (f'time,kw,note\n{A},1,"open\n{B},2,\n{C},3,\n', "row 2: a quotation mark"),
        (f"time,kw,v\n{A},100,230\n{B},200,230\n{C},30", "row 4: the file ends in the middle"),
        (f"time,kw,v\n{A},1,9\n{B},1,9\ntime,v,kw\n{C},9,2\n", "row 4: a second header"),
        (f"time,kw\n{A},1\n\n2024-01-45 01:00,2\n{C},3\n", "row 4: '2024-01-45 01:00' is not a"),
        (f"time,kw\n{A},1\n,2\n{C},3\n", "row 3: '' is not a date"),
        (f"time,kw,kw\n{A},1,2\n", "'field 2', 'field 3'"),
        (f"time,kwh\n{A},1\n", "no column 'kw'.*did you mean 'kwh'"),
        ("n,kw\n1,5\n2,6\n", r"no dates and times.*traces\.meter\.time"),
        (f"one,two,kw\n{A},{B},1\n{B},{C},2\n", "both 'one', 'two' could be the stamp"),
    ],
)
def test_a_table_that_might_be_misread_is_refused(folder, content, message):
    with pytest.raises(InputError, match=message):
        folder.ingest(content)


@pytest.mark.parametrize(
    ("header", "column"),
    [
        ("time,a,Net_Load\n", "net load"),
        ("time,a,Load [kW]\n", "Load"),
        ("time,A-,A+\n", "a+"),
        ("time,2,1\n", "1"),
        (",Barn,House\ntime,kw,kw\n", "House kw"),
        ("time,kw,kw\n", "field 3"),
        ("", "3"),
    ],
)
def test_a_column_is_found_as_a_person_would_name_it(folder, header, column):
    assert folder.values(f"{header}{A},8,1\n{B},9,2\n", column=column) == [1, 2]


def test_where_keeps_rows_with_any_of_its_values(folder):
    content = f"time,node,id,kw\n{A},Day,7.0,1\n{A},Day,8,5\n{B}, night ,7,2\n{B},Sold,7,9\n"
    assert folder.values(content, where={"Node": ["day", "night"], "id": 7}) == [1, 2]
    with pytest.raises(InputError, match=r"no row has 'dusk'.*one of 'Day', 'night', 'Sold'"):
        folder.ingest(where={"node": "dusk"})


def test_conflicting_duplicates_name_both_rows_and_quote_the_stamp(folder):
    content = "time;kw\n15.01.24 11:00;1\n15.01.24 12:00;50\n15.01.24 13:00;1\n15.01.24 12:00;{}\n"
    assert folder.values(content.format(50)) == [1, 50, 1]
    with pytest.raises(InputError, match=r"row 3 \('15.01.24 12:00': 50.*row 5 \(.*: 80"):
        folder.ingest(content.format(80))


def cells(*texts, separator=";"):
    rows = [f'{stamp}{separator}"{text}"' for stamp, text in zip((A, B, C), texts, strict=False)]
    return "\n".join([f"time{separator}kw", *rows])


@pytest.mark.parametrize(
    ("texts", "expected"),
    [
        (("1.234,5", "2.000"), [1234.5, 2000]),
        (("1,234.5", "2,000"), [1234.5, 2000]),
        (("0,125", "1,234"), [0.125, 1.234]),
        (("1.234", "12,5"), [1234, 12.5]),
        (("1\u202f234,5", "1'000"), [1234.5, 1000]),
        (("1,23,456.5", "1.5E3"), [123456.5, 1500]),
        (("\u22121.5", "(2.5)", "3.5-"), [-1.5, -2.5, -3.5]),
        (("1,5 kW", "2kW"), [1.5, 2]),
        (("\uff11\uff12", "+3"), [12, 3]),
        (("1", "#N/A", "3"), [1, 2, 3]),
        (("on", "off"), [1, 0]),
    ],
)
def test_numbers_are_read_as_people_write_them(folder, texts, expected):
    assert folder.values(cells(*texts)) == expected


@pytest.mark.parametrize(
    ("texts", "message"),
    [
        (("1.234", "987"), "row 2, column 'kw': '1.234' is ambiguous"),
        (("1,234", "2,345"), "'1,234' is ambiguous"),
        (("1.5", "2,5"), "decimal point, but '2,5' in row 3"),
        (("1", "about 2"), "row 3, column 'kw': 'about 2' is not a number"),
        (("1", "2k"), "is not a number"),
        (("1", "1.2.3"), "is not a number"),
        (("1", "inf"), "row 3.*is not a"),
        (("1", "3.4e38"), "too large"),
        (("900 kW", "1.2 MW"), "row 3.*the cell is in MW"),
    ],
)
def test_an_ambiguous_number_is_refused(folder, texts, message):
    with pytest.raises(InputError, match=message):
        folder.ingest(cells(*texts))


def test_three_decimals_are_settled_by_the_rest_of_the_file_or_by_other_files(folder):
    assert folder.values(regular([1.234, 2.345])) == [1.234, 2.345]
    assert folder.values(f"time;kw;v\n{A};1.234;229,5\n{B};2.345;230\n") == [1234, 2345]
    folder.write(f"time;kw\n{A};1,234\n", "a.txt")
    folder.write(f"time;kw\n{B};0,5\n", "b.txt")
    assert folder.values(file="*.txt") == [1.234, 0.5]
