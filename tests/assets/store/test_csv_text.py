from gridwright_assets.store.csv_text import write_csv


def test_text_that_a_spreadsheet_would_run_is_marked_as_text_and_numbers_are_not(tmp_path):
    write_csv(tmp_path / "a.csv", ["=A1", "b"], [["-1", -1], [' @x,"y"', None], ["a-b", 0.5]])
    lines = (tmp_path / "a.csv").read_text().splitlines()
    assert lines == ["'=A1,b", "'-1,-1", '"\' @x,""y""",', "a-b,0.5"]
