"""/metrics as its readers see it: both formats, compression, labels and the choice of meters."""

import gzip
import subprocess

import pytest
from prometheus_client.openmetrics.parser import text_string_to_metric_families as parse_openmetrics

from support import Scrape, em300, em511, series, wm40
from support.readings import EVERYTHING, differences, wait_readings

OPENMETRICS = {"Accept": "application/openmetrics-text;version=1.0.0"}
AWKWARD = 'Küche "2"\\n \\ {a="b"},\n#'


@pytest.fixture
def busy(lines, daemons):
    """A daemon with every kind of series, a silent meter, and text that needs escaping."""
    line = lines({1: em300(335, serial='A"\\\xff\n\x01Z'), 2: em511(), 3: wm40()})
    meters = {AWKWARD.replace("\n", ""): 1, "flat": {"address": 2, "labels": {"room": AWKWARD}}, "main": 3}
    daemon = daemons({"buses": [line.bus(EVERYTHING, **meters), lines({}).bus(silent=1)]})
    daemon.wait_up(*meters)
    wait_readings(daemon, "main", line.meters[3].expected)
    daemon.wait_value("meter_device_fault", meter="flat")
    return daemon, line


def test_promtool_accepts_the_text_format(busy):
    reply = busy[0].get("/metrics")
    assert reply.headers["Content-Type"].startswith("text/plain; version=0.0.4")
    checked = subprocess.run(["promtool", "check", "metrics"], input=reply.body, capture_output=True)
    assert (checked.returncode, checked.stderr.decode()) == (0, "")


def test_a_strict_parser_reads_the_same_from_openmetrics(busy):
    daemon, line = busy
    reply = daemon.get("/metrics", OPENMETRICS)
    assert reply.headers["Content-Type"].startswith("application/openmetrics-text; version=1.0.0")
    families = {family.name: family for family in parse_openmetrics(reply.body.decode())}
    samples = [sample for family in families.values() for sample in family.samples]
    assert all(family.documentation for family in families.values())
    assert families["meter_imported_energy_watthours"].type == "counter"
    assert families["meter_active_power_watts"].type == "gauge"
    assert families["meter_bus_answer_seconds"].type == "histogram"
    assert {each.labels.get("room") for each in samples if each.labels.get("meter") == "flat"} == {AWKWARD}
    main = {series(each.name, **{k: v for k, v in each.labels.items() if k != "meter"}): each.value
            for each in samples if each.labels.get("meter") == "main"}
    expected = line.meters[3].expected
    assert differences({key: main.get(key) for key in expected}, expected) == {}


def test_health_series(busy):
    scrape = busy[0].scrape()
    for meter in ("main", "silent"):
        reasons = {labels["reason"] for labels, _ in scrape.select("meter_request_errors_total", meter=meter)}
        assert reasons == {"timeout", "crc", "exception", "frame", "io"}
    assert scrape.total("meter_request_errors_total", meter="main") == 0
    assert scrape.value("meter_up", meter="silent") == 0
    assert scrape.value("meter_confirmed_resets_total", meter="main") == 0
    assert scrape.value("meter_exporter_build_info") == 1
    assert scrape.value("meter_exporter_config_last_reload_successful") == 1
    started = scrape.value("process_start_time_seconds")
    assert -2 < scrape.value("meter_last_success_timestamp_seconds", meter="main") - started < 600
    bus = busy[1].path.name
    assert scrape.value("meter_bus_busy_seconds_total", bus=bus) > 0
    answers = scrape.value("meter_bus_answer_seconds_count", bus=bus)
    assert 0 < scrape.value("meter_requests_total", meter="main") <= len(busy[1].transactions) >= answers > 0


def test_format_and_compression_follow_the_request(watch):
    meter = em511()
    daemon = watch(meter)[1]
    wait_readings(daemon, "m", meter.expected)
    for accept, openmetrics in [
        ("*/*", False),
        ("application/openmetrics-text;version=1.0.0,application/openmetrics-text;version=0.0.1;q=0.75,"
         "text/plain;version=0.0.4;q=0.5,*/*;q=0.1", True),
        ("application/openmetrics-text;version=1.0.0;q=0.2, text/plain;q=0.9", False),
    ]:
        for encoding, compressed in [("gzip", True), ("br, gzip;q=0.5", True), ("gzip;q=0", False)]:
            reply = daemon.get("/metrics", {"Accept": accept, "Accept-Encoding": encoding})
            assert reply.headers["Content-Encoding"] == ("gzip" if compressed else None)
            text = (gzip.decompress(reply.body) if compressed else reply.body).decode()
            assert text.endswith("# EOF\n") == openmetrics == ("openmetrics" in reply.headers["Content-Type"])
            assert Scrape(text).readings("m") == pytest.approx(meter.expected)


def test_labels_are_on_every_series_of_their_meter_only(busy):
    for name, labels, _ in busy[0].scrape().samples:
        assert labels.get("room") == (AWKWARD if labels.get("meter") == "flat" else None), name


def test_choosing_meters(lines, daemons):
    line = lines({address: em511() for address in (1, 2, 3)})
    daemon = daemons({"buses": [line.bus(**{"a": 1, "b": 2, "c & d": 3})]})
    daemon.wait_up("a", "b", "c & d")
    for query, names in [("?meter=b", ["b"]), ("?meter=a&meter=c%20%26%20d&meter=a", ["a", "c & d"])]:
        samples = daemon.scrape(query).samples
        assert {labels["meter"] for _, labels, _ in samples if "meter" in labels} == set(names)
        assert [meter["name"] for meter in daemon.api(query)["meters"]] == names
    assert daemon.get("/metrics?meter=nobody").status == 404
    assert daemon.get("/api/v1/meters?meter=nobody").status == 404


def test_the_api_has_the_values_of_the_metrics(busy):
    daemon, line = busy
    meters = {meter["name"]: meter for meter in daemon.api()["meters"]}
    values = {series("meter_" + each["name"], **each["labels"]): each["value"]
              for each in meters["main"]["values"] if "recent_" not in each["name"]}
    assert differences(values, line.meters[3].expected) == {}
    assert meters["flat"]["labels"] == {"room": AWKWARD}
    assert {watts for _, watts in meters["flat"]["recent_power"]} == {-7012.3}
    silent = meters["silent"]
    assert (silent["up"], silent["model"], silent["age_seconds"], silent["values"]) == (False, None, None, [])
