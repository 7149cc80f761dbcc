"""Sites whose data lies around the real today, and a webhook on loopback."""

import datetime as dt
import json
import os
import threading
import time
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from zoneinfo import ZoneInfo

import pandas as pd
import yaml

from tests.sites import ONE_DAY, load

PRICE = 0.25
SECRET = "s3cr3t-token"


class LiveSite:
    """A load on a flat tariff, so that a day's bill is its energy times the price.

    Its zone is the one in which it is about noon now: the gate has passed, and midnight is far.
    """

    def __init__(self, folder, **top):
        now = dt.datetime.now(dt.UTC)
        self.folder, self.path = folder, folder / "site.yaml"
        self.zone = f"Etc/GMT{now.hour - 12:+d}"
        self.today = now.astimezone(ZoneInfo(self.zone)).date()
        self.tomorrow = self.today + ONE_DAY
        self.keys = {
            "name": "farm",
            "timezone": self.zone,
            "gate": "09:00",
            "method": "forecast",
            "traces": {"demand": {"file": "meter/*.csv", "column": "kw", "unit": "kW"}},
            "grid": {"import_limit_kw": 500, "day_ahead_price": PRICE},
            "devices": {"barn": load("demand")},
        }
        (folder / "meter").mkdir(parents=True)
        self.edit(**top)

    def edit(self, **top):
        self.keys |= top
        self.path.write_text(yaml.safe_dump(self.keys))

    def day(self, offset):
        return self.today + offset * ONE_DAY

    def at(self, offset, hour=0):
        return pd.Timestamp(self.day(offset), tz=self.zone) + pd.Timedelta(hours=hour)

    def drop(self, name, first, end, kw):
        """Write a file of hourly readings from `first` up to `end`."""
        times = pd.date_range(first, end, freq="h", inclusive="left", name="time")
        pd.DataFrame({"kw": kw}, times).to_csv(path := self.folder / "meter" / name)
        # Backdate the file, or a plan would wait for its writer to finish.
        os.utime(path, (time.time() - 60,) * 2)


@contextmanager
def webhook():
    """Yield a server with `url`, the bodies it has `received`, and the `status` that it answers."""

    class Handler(BaseHTTPRequestHandler):
        def do_POST(self):
            body = self.rfile.read(int(self.headers["content-length"]))
            server.received.append(json.loads(body))
            server.answering.wait()
            self.send_response(server.status)
            self.end_headers()

        def log_message(self, *_):
            pass

    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        server.url = f"http://127.0.0.1:{server.server_port}/{SECRET}"
        server.received, server.status, server.answering = [], 200, threading.Event()
        server.answering.set()
        threading.Thread(target=server.serve_forever, args=(0.05,), daemon=True).start()
        try:
            yield server
        finally:
            server.answering.set()
            server.shutdown()
