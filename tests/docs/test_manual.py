import shutil
from unittest.mock import patch

import pytest

from docs.reference import pages
from gridwright.plugins import DEVICE_TYPES, FORECASTERS, METHODS, SOURCES
from tests.docs.pages import PAGES, ROOT, broken_links, quoted_in
from tests.docs.reader import check_names, follow

each_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))


@pytest.fixture
def folder(tmp_path, monkeypatch):
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    monkeypatch.chdir(tmp_path)
    # A page may add to the registries.
    with (
        patch.dict(METHODS),
        patch.dict(DEVICE_TYPES),
        patch.dict(FORECASTERS),
        patch.dict(SOURCES),
    ):
        yield tmp_path


@each_page
def test_a_reader_can_do_what_the_page_says(page, folder, capsys):
    follow(page.read_text(encoding="utf-8"), capsys)


@each_page
def test_commands_in_the_prose_exist(page):
    for quoted in quoted_in(page.read_text(encoding="utf-8")):
        if quoted.startswith(("gridwright ", "make ", "python ")):
            check_names(quoted, whole=False)


@each_page
def test_links_lead_to_files_and_headings(page):
    assert broken_links(page) == []


def test_the_reference_pages_are_those_of_the_declarations():
    for path, text in pages().items():
        assert path.read_text(encoding="utf-8") == text, "run: python docs/reference.py"
        assert "| None |" not in text, "a key lacks its description"


UNRUN = "<!-- not run: a reason -->\n"


@pytest.mark.parametrize(
    ("markdown", "complaint"),
    [
        ("```\ngridwright demo\n```", "cannot be run"),
        ("- In a list:\n  ```json\n  {}\n  ```", "cannot be run"),
        ("<!-- not run: -->\n```\nmake demo\n```", "cannot be run"),
        ("```sh\ntrue\n", "unclosed"),
        ("```sh\ngridwright check nowhere.yaml\n```", "exited with 2"),
        ("```sh\nfalse | cat\n```", "exited with 1"),
        ("```python\nprint(1, 2)\n```\n```text\n1 3\n```", "is not printed"),
        ("```sh\necho a\necho b\n```\n```text\nb\na\n```", "not in this order"),
        ("```yaml\ngrid: {import_limit: 5}\n```", "import_limit_kw"),
        (f"{UNRUN}```sh\nmake demo\n```\n```text\ndone\n```", "did not run"),
        (f"{UNRUN}```sh\nA=1 gridwright ui --prot 1 > log\n```", "--prot"),
        (f"{UNRUN}```sh\ngridwright backtest site.yaml --from 2025-01-01\n```", "last"),
        (f"{UNRUN}```sh\nmake dmeo\n```", "no target"),
        (f"{UNRUN}```sh\npython -m benchmarks rule\n```", "no benchmark"),
    ],
)
def test_a_faulty_page_fails(markdown, complaint, folder, capsys):
    with pytest.raises(Exception, match=complaint):
        follow(markdown, capsys)


def test_a_link_to_a_lost_file_or_heading_is_found(tmp_path):
    (page := tmp_path / "a.md").write_text("# `A`, b\n[](#a-b) [](a.md#a-b) [](#a) [](b.md)")
    assert broken_links(page) == ["#a", "b.md"]
