from datetime import UTC, datetime

import pytest

from drivers.recordings import open_recording, time_in_name


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("data-20130307T015746Z.mat", "2013-03-07 01:57:46"),
        ("2004.02.12.10.32.39.gz", "2004-02-12 10:32:39"),
        ("wt07_2013-03-07_01-57-46.tdms", "2013-03-07 01:57:46"),
        ("2013-03-07T01:57:46.25+02:00.csv", "2013-03-06 23:57:46.25"),
        ("20130307T015746-0500.csv", "2013-03-07 06:57:46"),
        ("20130307015746.wav", "2013-03-07 01:57:46"),
        ("20130307_015746_003.wav", "2013-03-07 01:57:46"),
        ("TOA5_6843.ts_2012_06_07_1245.dat", "2012-06-07 12:45"),
        ("2013-03-07 01h57m46s.csv", "2013-03-07 01:57:46"),
        ("Run 2013-03-07 at 1.57.46 PM.csv", "2013-03-07 13:57:46"),
        ("07Mar2013_0157.csv", "2013-03-07 01:57"),
        ("March 7, 2013.csv", "2013-03-07"),
        ("25.03.2013 01-57.csv", "2013-03-25 01:57"),
        ("03-25-2013.csv", "2013-03-25"),
        ("wt_12_2013_03_07.csv", "2013-03-07"),
        ("wt_01_12_2013_03_07.csv", None),
        ("20130307_9981.csv", "2013-03-07"),
        ("20130307_001.csv", "2013-03-07"),
        ("acc_1362621466.npz", "2013-03-07 01:57:46"),
        ("03-07-2013.csv", None),
        ("03.07.2013_10.11.12.csv", None),
        ("130307.csv", None),
        ("20131307.csv", None),
        ("3027_217_Data_Chan11.mat", None),
        ("SN420130307.csv", None),
    ],
)
def test_the_time_in_a_name(name, expected):
    assert time_in_name(name) == (expected and datetime.fromisoformat(expected).replace(tzinfo=UTC))


def test_the_order_of_day_and_month_can_be_stated():
    assert (time_in_name("03-07-2013", "dmy").month, time_in_name("03-07-2013", "mdy").month) == (7, 3)


@pytest.mark.parametrize(("stamp", "year"), [("0.{}", 2013), ("2020-01-01 00:00:0{}", 2020)])
def test_the_contents_date_a_recording_before_its_name_does(tmp_path, stamp, year):
    path = tmp_path / "20130307.csv"
    path.write_text("time,a\n" + "".join(f"{stamp.format(row)},1.5\n" for row in range(5)))
    with open_recording(path) as recording:
        assert recording.start.year == year
