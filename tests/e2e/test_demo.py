"""The demo, as a newcomer meets it."""

import contextlib
import re
import signal
import socket
import sqlite3
import time

from support import run

POWER = "meter_active_power_watts"


def test_the_demo_serves_moving_values_and_tidies_up(daemons, tmp_path_factory):
    folder = tmp_path_factory.mktemp("d")  # short enough for a socket's name
    demo = daemons(None, ["demo", "--web.listen-address=127.0.0.1:0"], env={"TMPDIR": str(folder)})
    assert demo.wait_log(re.escape(f"Open {demo.url}/") + "$")
    assert demo.wait_log(f"ssh -N -L {demo.port}:127.0.0.1:{demo.port} ")
    scrape = demo.wait_scrape(lambda scrape: len(scrape.select(POWER)) == 3)
    models = [scrape.info(name)["model"] for name in ("house", "workshop", "garage")]
    assert models == ["EM340", "WM40", "EM511"]
    demo.wait_scrape(lambda later: later.select(POWER) != scrape.select(POWER))
    demo.wait_value("meter_ledger_imported_energy_watthours_total", meter="house")
    assert demo.scrape().total("meter_ledger_events_total", event="reset") == 0
    created = demo.value("meter_ledger_created_timestamp_seconds", meter="house")
    assert 70 <= (time.time() - created) / 86400 < 100
    ledger = next(folder.glob("*/ledger.db"))
    with contextlib.closing(sqlite3.connect(f"file:{ledger}?mode=ro", uri=True)) as db:
        days = db.execute("SELECT count(*) FROM days WHERE imported > 0 GROUP BY meter").fetchall()
    assert len(days) == 3 and min(days)[0] >= 70
    suggested = [line.split()[1:] for line in demo.wait_log("--config.file=")]
    assert len(suggested) == 2
    for words in suggested:
        assert run(*words, status=0).stdout
    demo.stop(signal.SIGINT)
    assert not list(folder.iterdir())


def test_a_taken_port_leaves_nothing_behind(tmp_path_factory):
    folder = tmp_path_factory.mktemp("d")
    with socket.create_server(("127.0.0.1", 0)) as taken:
        done = run("demo", f"--web.listen-address=127.0.0.1:{taken.getsockname()[1]}", status=1,
                   env={"TMPDIR": str(folder)})
    assert "in use" in done.stderr
    assert not list(folder.iterdir())
