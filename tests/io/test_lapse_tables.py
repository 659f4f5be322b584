import pandas as pd
import pytest

import actuarial_bounds as ab


@pytest.fixture
def read(tmp_path):
    def read_text(text, *args, **options):
        (tmp_path / "lapses.csv").write_text(text, encoding="utf-8")
        return ab.read_lapse_table(tmp_path / "lapses.csv", *args, **options)

    return read_text


@pytest.mark.parametrize(
    ("text", "options"),
    [
        ("policy_year,lapse_rate\n1,0.1\n2,0.08\n3,0.05\n", {}),
        ("Lapse basis\n\nDuration;Lapses (%)\n0;10\n1;8,0\n2+;5\n", {}),
        ("Rate,Year\n10%,1\n8%,2\n5%,3 and over\n", {}),
        ("year,rate,remarks\n1,0.1,new\n2,0.08,\n3,0.05,from 2020\n", {}),
        ("Year,Rate\nYear 1,10%\nYear 2,8%\nThereafter,5%\nAverage,7%\nSource: our study\n", {}),
        ("Duration,Rate\n0-1,10%\n1-2,8%\n2+,5%\n", {}),
        ("Persistency study\nYear,Lapses\n1,10%\n2,8%\n>2,5%\n", {}),
        ("Year,Lapse %\n1,0.1\n2,0.08\n3,0.05\n", {"unit": "decimal"}),
        ("year,rate\n1,10\n2,8\n3,5\n", {"unit": "percent"}),
        ("year,term,endowment\n1,0.1,0\n2,0.08,0\n3,0.05,0\n", {"column": "term"}),
    ],
)
def test_one_table_in_many_forms(read, text, options):
    assert read(text, **options) == ab.LapseTable([0.1, 0.08, 0.05])


def test_years_in_groups(read):
    table = read("year,lapse rate,cash value\n1,0.1,0\n2-3,0.08,0.2\n4+,0.05,0.3\n")
    assert table == ab.LapseTable([0.1, 0.08, 0.08, 0.05], [0, 0.2, 0.2, 0.3])


def test_surrender_values(read):
    table = read("year,lapse rate,surrender value\n1,0.1,\n2,0.05,20%\n")
    assert table == ab.LapseTable([0.1, 0.05], [0, 0.2])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("year,rate\n1,0.1\n2,1.5\n", "row 3, column 'rate': a lapse rate must be from 0 to 1"),
        ("year,rate\n1,0.1\n2,\n", "row 3, column 'rate': is blank"),
        ("year,rate\n1,0.1\n3,0.1\n", "row 3, column 'year': must be 2"),
        ("year,rate\n2025,0.1\n", "row 2, column 'year': must be 1"),
        ("year,a,b\n1,0.1,0.2\n", "several columns of rates: 'a', 'b'"),
        ("year,monthly lapse rate\n1,0.01\n", "per year"),
        ("Monthly lapse rates\nyear,rate\n1,0.01\n", "per year"),
        ("year,persistency\n1,0.9\n", "not a persistency"),
        ("year,cumulative lapses\n1,0.1\n", "or a cumulative rate"),
        ("year,lapse %\n1,0.1\n", "Set unit"),
        ("year,rate\n1-2,0.1\n2-5,0.1\n", "row 3, column 'year': must be 3"),
        ("year,rate,surrender value (% of premiums)\n1,0.1,50\n", "share of the policy's amount"),
        ("Term\nyear,rate\n1,0.1\nEndowment\nyear,rate\n1,0.2\n", "second table, from row 6"),
        ("year,rate,surrender value\n1,0.1,0.2\n2,0.1,\n", "row 3.*write 0"),
        ("month,rate\n1,0.01\n", "needs a column headed 'policy year'"),
    ],
)
def test_refusals_say_where(read, text, message):
    with pytest.raises(ab.InputError, match=message):
        read(text)


def test_no_column_of_figures_is_passed_over():
    frame = pd.DataFrame({"Year": [1, 2], "Lapse": [0.1, 0.05], "Surrender benefit": ["nil", "9%"]})
    with pytest.raises(ab.InputError, match="several columns of rates"):
        ab.read_lapse_table(frame)
    with pytest.warns(UserWarning, match="'Surrender benefit' is not used"):
        assert ab.read_lapse_table(frame, "Lapse").rates == (0.1, 0.05)
