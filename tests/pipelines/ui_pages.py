"""The pages of the Dagster UI, as an operator uses them in a browser."""

import re


class Pages:
    def __init__(self, page, url):
        self.page, self._url = page, url

    def open(self, path):
        self.page.goto(self._url + path)

    def shown(self, label):
        """Return the value that the open page gives for a metadata label."""
        key = self.page.get_by_role("cell", name=label, exact=True)
        cells = self.page.get_by_role("row").filter(has=key).last.get_by_role("cell")
        cells.first.wait_for()
        return [text.strip() for text in cells.all_inner_texts() if text.strip()][-1]

    def open_day(self, asset, day):
        self.open(f"assets/{asset}?view=partitions&partition={day}")

    def table_with(self, heading):
        """Return the rows of the innermost table that has this heading."""
        table = self.page.get_by_role("table").filter(has_text=heading).last
        table.wait_for()
        rows = table.get_by_role("row").all_inner_texts()
        return [[cell.strip() for cell in row.strip().split("\t")] for row in rows]

    def open_check(self, asset, name):
        """Open a check, and return the text of its latest result, which starts with the message."""
        self.open(f"assets/{asset}?view=checks&checkDetail={name}")
        # The message is drawn after the rest of the result.
        drawn = re.compile(r"Latest execution.+Evaluation result", re.DOTALL)
        body = self.page.locator("body").filter(has_text=drawn)
        return body.inner_text().partition("Latest execution")[2].strip()

    def materialize_job(self, site, kind, days=None):
        """Press a job's button, and launch a backfill if `days` gives a first and a last one."""
        self.open(f"locations/{site}_site@gridwright_pipelines.workspace/jobs/{site}_{kind}")
        self.page.get_by_text("View as Asset Graph").wait_for()
        # The browser's requests go on only while a call to Playwright is waiting.
        with self.page.expect_response(_is_launch):
            self.page.get_by_role("button", name="Materialize").first.click()
            if days:
                field = self.page.get_by_role("dialog").get_by_role("textbox").first
                field.fill("[{}...{}]".format(*days))
                field.press("Enter")
                self.page.get_by_role("button", name="Launch backfill").click()


def _is_launch(response):
    return "mutation Launch" in (response.request.post_data or "")
