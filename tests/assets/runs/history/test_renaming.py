import re
import shutil

import pandas as pd

from tests.accidents import OUT, SITE, TABLE, berlin, edit, ingest, lines, readings, said, write
from tests.files import gridwright, table


def test_a_renamed_trace_keeps_its_history_and_what_was_forgotten(folder, capsys):
    gridwright(capsys, "forget", SITE, "heating", "--from", "2025-03-30", "--to", "2025-03-30")
    before = readings("heating")
    edit(SITE, "heating", "warmth")
    ingest("warmth")
    assert (readings("warmth"), readings("heating")) == (before, {})

    write(TABLE, [lines(TABLE)[0], *lines(TABLE.parent.with_name("later") / "table-later.csv")[1:]])
    ingest("warmth")
    before = readings("warmth")
    edit(SITE, "warmth", "heating")
    ingest("heating")
    assert readings("heating") == before
    assert len(readings("heating", "withdrawn")) == 23


def test_two_traces_swap_names(folder):
    heat, sun = readings("heating"), readings("solar")
    for old, new in [("heating", "other"), (" solar:", " heating:"), (": solar,", ": heating,")]:
        edit(SITE, old, new)
    edit(SITE, "other", "solar")
    assert "new history" not in said(ingest("heating")) + said(ingest("solar"))
    assert (readings("solar"), readings("heating")) == (heat, sun)


def test_a_second_trace_on_the_same_column_shares_the_past(folder):
    before = readings("heating")
    edit(SITE, "traces:\n", "traces:\n  twin: {file: data/table-*.csv, column: heat_kw}\n")
    ingest("twin")
    assert readings("twin") == readings("heating") == before


def test_a_moved_file_says_so_and_its_hint_works(folder):
    before = readings("heating")
    TABLE.rename(TABLE.with_name("moved.csv"))
    edit(SITE, "table-*.csv", "moved.csv")
    warning = said(ingest("heating"))
    assert "starts a new history without" in warning
    shutil.copy(*re.search(r"copying (\S+) over (\S+)", warning).groups())
    assert ingest("heating").slots["time"].min() == min(before)


def test_a_source_that_now_has_the_stored_values_an_hour_later_draws_a_warning(folder):
    TABLE.write_text(TABLE.read_text().replace("+01:00", "+00:00").replace("+02:00", "+01:00"))
    assert "has the stored values 60 minutes later" in said(ingest("heating"))


def test_what_the_release_misread_moves_and_is_kept(folder):
    """Release 0.1 took the stamps of whole days from 01:00 to 00:00 for starts."""
    edit(SITE, "traces:\n", "traces:\n  own: {file: own.csv, column: kw, timezone: UTC}\n")
    times = pd.date_range("2025-03-10 01:00", periods=24 * 6, freq="h")
    rows = [f"{time},{at}" for at, time in enumerate(times)]
    # Without its last row the file shows no whole days, so it is read as the release read it.
    write(path := SITE.with_name("own.csv"), ["time,kw", *rows[: 24 * 4 - 1]])
    ingest("own")
    assert readings("own")[berlin("2025-03-10 02:00")] == 0

    write(path, ["time,kw", *rows[24 * 3 :]])
    assert "another convention" in said(ingest("own"))
    starts = (times - pd.Timedelta(hours=1)).tz_localize("UTC")
    assert readings("own") == {start: at for at, start in enumerate(starts)}
    assert list(table(OUT, "withdrawn", trace="own")["reason"]) == ["shifted"] * 95
    assert "another convention" not in said(ingest("own"))
