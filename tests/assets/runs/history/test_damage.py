import pytest

from gridwright_assets.store.parquet import DamageError, Store
from gridwright_assets.store.tables import TABLES
from tests.accidents import OUT, berlin, ingest, readings


def flips(content, bits):
    """Yield the file with one bit flipped, for each byte of its footer."""
    footer = int.from_bytes(content[-8:-4], "little") + 8
    for at in range(len(content) - footer, len(content)):
        for bit in bits(at):
            yield at, bit, content[:at] + bytes([content[at] ^ 1 << bit]) + content[at + 1 :]


@pytest.mark.parametrize("name", ["readings", "traces"])
def test_a_flipped_bit_in_the_footer_is_detected_or_harmless(folder, name):
    table = next(each for each in TABLES if each.name == name)
    (path,) = OUT.glob(f"{name}/*/trace=heating/**/data.parquet")
    partition = dict(each.split("=") for each in path.parts[2:-1])
    whole = Store(OUT).read(table, partition)
    # A checksum treats all bits alike, so only the files that lack one need all eight.
    is_thorough = (folder, name) == ("released", "readings")
    for at, bit, content in flips(
        path.read_bytes(), lambda at: range(8) if is_thorough else [at % 8]
    ):
        path.write_bytes(content)
        try:
            read = Store(OUT).read(table, partition)
        except DamageError:
            continue
        assert read.rows.equals(whole.rows), (at, bit)
        assert read.fingerprint == whole.fingerprint, (at, bit)


def test_a_damaged_history_is_left_alone_and_the_hints_work(folder):
    (path,) = OUT.glob("readings/*/trace=heating/*/data.parquet")
    whole, before = path.read_bytes(), readings("heating")
    at = whole.index(b"value", len(whole) - int.from_bytes(whole[-8:-4], "little") - 8)
    path.write_bytes(damaged := whole[:at] + b"w" + whole[at + 1 :])
    with pytest.raises(DamageError, match="restore it from a backup, or move it away") as raised:
        ingest("heating")
    assert str(path) in str(raised.value)
    assert path.read_bytes() == damaged

    path.write_bytes(whole)
    ingest("heating")
    assert readings("heating") == before
    path.rename("damaged.parquet")
    ingest("heating")
    assert min(readings("heating")) == berlin("2025-03-27")
