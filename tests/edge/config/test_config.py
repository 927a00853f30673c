import json
import sys
from pathlib import Path

import pytest

from edge.config.document import Document
from edge.config.errors import InputError
from edge.config.files import packaged
from edge.config.loading import load

STARTER = packaged("starter")


def faults(tmp_path, text):
    (tmp_path / "config.toml").write_bytes(text if isinstance(text, bytes) else text.encode())
    with pytest.raises(InputError) as caught:
        load(Document.find(tmp_path / "config.toml"))
    return list(caught.value.faults)


MISTAKES = [
    ("supply_hz = 50", "suply_hz = 50", "machine.suply_hz: unknown key; did you mean 'supply_hz'?"),
    ("[alarms.rotor]", "[alarm.rotor]", "alarm: unknown table; did you mean 'alarms'?"),
    (
        'ia = { unit = "A" }',
        'ia = { units = "A" }',
        "sources.stator.channels.ia.units: unknown key; did you mean 'unit'?",
    ),
    ("percent = 23", "percent = 23, at = 1", "sources.stator.rotor_asymmetry.0.at: unknown key; did you mean 'at_s'?"),
    ('"simulated"\n', '"simulate"\n', "sources.stator.driver: unknown driver 'simulate'; did you mean 'simulated'?"),
    ('"filter_bank"', '"filterbank"', "pipelines.bands.kind: unknown kind 'filterbank'; did you mean 'filter_bank'?"),
    ('speed = "speed"', 'speed = "sped"', "pipelines.rotor.speed: no signal 'sped'; did you mean 'speed'?"),
    ('"grid.power"', '"grid.powr"', "pipelines.power.signal: no signal 'grid.powr'; did you mean 'grid.power'?"),
    ('current = "ia"', 'current = "va"', "pipelines.bands.current: needs a signal in A, but 'va' is in V"),
    ('"rotor.severity"', '"rotor.severty"', "alarms.rotor.indicator: no indicator 'rotor.severty'; did you mean"),
    ('"grid.power"', '"power.mean"', "pipelines.power: pipelines feed each other in a cycle: power -> power"),
    (
        "rate_hz = 5000\n",
        "rate_hz = 1000\n",
        "pipelines.bands.bands: needs up to 1008 Hz, but 'ia' at 1000 Hz holds only",
    ),
    ("window_s = 5", "band_hz = [10, 3000]", "pipelines.power.band_hz: reaches 3000 Hz"),
    ("window_s = 5", "window_s = 0.0001", "pipelines.power.window_s: 0.0001 s holds 0.5 samples"),
    ("window_s = 1\n", "window_s = 0.05\n", "pipelines.grid.window_s: needs at least 0.1 s"),
    ("window_s = 5", "window_s = 1e9", "pipelines.power.window_s: 1e+09 s holds 5e+12 samples"),
    ("window_s = 1\n", "window_s = 2000\n", "pipelines.grid.window_s: the buffers need"),
    ("window_s = 5", "window_s = nan", "pipelines.power.window_s: should be a finite number"),
    ("window_s = 5", "window_s = -1", "pipelines.power.window_s: should be greater than 0"),
    ("window_s = 5", "window_s = true", "pipelines.power.window_s: should be a valid number"),
    ('speed = "speed"', "", "pipelines.rotor.speed: is required"),
    ('speed = "speed"', "speed = []", "pipelines.rotor.speed: should be a signal's name or a number"),
    ("alarm = 15", "alarm = 1", "alarms.rotor: alarm must lie above warning"),
    ("deadband = 1", 'direction = "abov"', "alarms.rotor.direction: unknown value 'abov'; did you mean 'above'?"),
    ('site = "lab"', 'site = "a/b"', "node.site: goes into MQTT topics"),
    ('site = "lab"', 'site = "my lab"', "node.site: the embedded broker takes no space"),
    ("[pipelines.bands]", '[pipelines."a#"]', "pipelines.a#: goes into MQTT topics"),
    ("# model =", "model =", "pipelines.bands.model: "),
    ("port = 1883", "port = 70000", "mqtt.port: should be less than or equal to 65535"),
    ('host = "127.0.0.1"', 'host = "0.0.0.0"', "mqtt: an embedded broker on 0.0.0.0 is open to the network"),
    ("# username", 'password_env = "NOT_SET"\nusername', "mqtt: password_env: the environment has no NOT_SET"),
    ("# tls", "tls", "mqtt.tls: no such file"),
    ('data_dir = "data"', r'data_dir = "C:\temp"', "node.data_dir: a backslash in double quotes is an escape"),
]


@pytest.mark.parametrize(("right", "wrong", "message"), MISTAKES, ids=[mistake[2][:40] for mistake in MISTAKES])
def test_one_mistake_gives_one_message_under_its_key(tmp_path, right, wrong, message):
    (fault,) = faults(tmp_path, STARTER.replace(right, wrong, 1))
    assert fault.startswith(message)


def test_every_fault_is_reported_at_once(tmp_path):
    chosen = [MISTAKES[index] for index in (0, 2, 6, 7, 8, 22, 24, 28)]
    text = STARTER
    for right, wrong, _ in chosen:
        text = text.replace(right, wrong, 1)
    found = faults(tmp_path, text.replace("hop_s", "hop"))
    assert len(found) == len(chosen) + 1
    assert all(any(fault.startswith(message) for fault in found) for _, _, message in chosen)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (b"", "is empty"),
        (b"[node\n", "line 1"),
        (b'[node]\ndata_dir = "C:\\Users\\rig"', "single quotes"),
        (b"[machine]\nsupply_hz = 50,5", "decimal point"),
        ("[node]\nname = “rig”".encode(), "straight quotes"),
        ('[node]\ndata_dir = "données"'.encode("cp1252"), "line 2 is in an unknown code page"),
        (bytes(range(256)), "config.toml"),
    ],
)
def test_an_unreadable_file_names_the_cause(tmp_path, text, words):
    (fault,) = faults(tmp_path, text)
    assert words in fault


def test_tables_of_the_wrong_shape(tmp_path):
    found = faults(tmp_path, 'node = 3\nsources = 1\n[pipelines]\nkind = "x"\n[pipelines.p]\nkind = 4\n[alarms.a]')
    keys = {fault.partition(":")[0] for fault in found}
    assert keys == {"node", "sources", "pipelines.kind", "pipelines.p.kind", "alarms.a.indicator"}


def test_a_channel_name_serves_once(tmp_path):
    text = STARTER + '[sources.twin]\ndriver = "simulated"\nchannels.ia = {}'
    assert faults(tmp_path, text) == ["sources.twin.channels.ia: sources.stator has this name too"]


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp1252"])
@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
def test_a_file_as_windows_saves_it(tmp_path, encoding, newline):
    text = "# Prüfstand\n" + STARTER.replace('"data"', "'m²'")
    (tmp_path / "rig.toml").write_bytes(text.replace("\n", newline).encode(encoding))
    config = load(Document.find(tmp_path / "rig.toml"))
    assert config.node.data_dir == tmp_path / "m²"
    assert config.alarms["rotor"].alarm == 15


def test_only_sources_and_pipelines_are_required():
    sources = {"s": {"driver": "simulated", "channels": {"s": {"address": "ia"}}}}
    tables = {"sources": sources, "pipelines": {"s": {"kind": "statistics", "signal": "s"}}, "web": {"port": 8080}}
    config = load(Document("rig", Path(), tables))
    assert (config.mqtt.embedded, config.mqtt.address) == (True, "127.0.0.1:1883")
    assert config.indicator("s.rms").unit == "A"


def test_an_alarm_that_can_never_be_raised_is_a_warning(tmp_path):
    (tmp_path / "rig.toml").write_text(STARTER.replace('voltages = ["va", "vb", "vc"]   #', "#"))
    (warning,) = load(Document.find(tmp_path / "rig.toml")).warnings()
    assert warning.startswith("alarms.rotor.indicator: this alarm can never be raised")


@pytest.mark.parametrize(
    ("alarm", "words"),
    [
        (
            {"warning": 5, "deadband": 5},
            "the warning level clears only below 0 A, so never, unless s.rms can be negative",
        ),
        ({"warning": 50, "alarm": 52, "deadband": 3}, "only below 49 A, which is past the warning limit of 50"),
        ({"warning": 5, "alarm": 4, "deadband": 2, "direction": "below"}, "only above 6 A, which is past the warning"),
        ({"warning_sigma": 3, "deadband": 7}, "only below 99 A, which is past the healthy mean of 100"),
        ({"warning_sigma": 3, "deadband": 5}, None),
        ({"warning": 0.2, "alarm": 0.3, "deadband": 0.1}, None),
        ({"warning": 0, "deadband": 1}, None),
        ({"warning": 5, "deadband": 9, "direction": "below"}, None),
    ],
)
def test_a_deadband_that_is_too_wide_is_a_warning(tmp_path, alarm, words):
    bins = [{"low": None, "high": None, "indicators": {"rms": {"count": 10, "mean": 100, "std": 2}}}]
    learned = {"kind": "statistics", "window_s": 1, "bin_by": None, "bin_width": None, "bins": bins}
    (tmp_path / "baseline.json").write_text(json.dumps({"pipelines": {"s": learned}}))
    tables = {
        "sources": {"s": {"driver": "simulated", "channels": {"ia": {}}}},
        "pipelines": {"s": {"kind": "statistics", "signal": "ia", "baseline": "baseline.json"}},
        "alarms": {"a": {"indicator": "s.rms", **alarm}},
    }
    warnings = load(Document("rig", tmp_path, tables)).warnings()
    assert [w.startswith("alarms.a.deadband: ") and words in w for w in warnings] == [True] * bool(words)


def test_another_package_adds_a_pipeline(tmp_path, monkeypatch):
    (tmp_path / "other-1.dist-info").mkdir()
    (tmp_path / "other-1.dist-info/METADATA").write_text("Name: other\nVersion: 1\n")
    point = "[windedge.pipelines]\nlevels = pipelines.general.statistics:Statistics\n"
    (tmp_path / "other-1.dist-info/entry_points.txt").write_text(point)
    monkeypatch.setattr(sys, "path", [*sys.path, str(tmp_path)])
    (tmp_path / "rig.toml").write_text(STARTER.replace('"statistics"', '"levels"'))
    assert load(Document.find(tmp_path / "rig.toml")).indicator("power.rms").unit == "W"
