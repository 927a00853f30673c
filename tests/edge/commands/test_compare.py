import json
from pathlib import Path

import numpy as np
import pytest


def save(name, values, rate_hz=100.0, start_s=0.0, header="torque [Nm]"):
    columns = np.column_stack([start_s + np.arange(len(values)) / rate_hz, values])
    np.savetxt(name, columns, "%.10g", ",", header=f"time [s],{header}", comments="")


def wave(rate_hz=100.0, start_s=0.0, duration_s=10):
    t = start_s + np.arange(round(duration_s * rate_hz)) / rate_hz
    return 5 + np.sin(3 * t) + 0.3 * np.sin(11 * t)


@pytest.fixture
def compare(windedge):
    save("a.csv", wave())

    def run(*options):
        result = windedge("compare", "a.csv", "b.csv", "--json", *options)
        return json.loads(result.stdout) if result.exit_code == 0 else None, result

    return run


@pytest.mark.parametrize("method", ["standard", "transient", "generalized"])
def test_identical_files(compare, method):
    save("b.csv", wave())
    found, result = compare("--method", method)
    assert [found[name] for name in ("rmse", "adm", "fdm", "gdm", "grade")] == [0, 0, 0, 0, "excellent"]
    assert (list(found["histogram"].values()), result.stderr) == ([1, 0, 0, 0, 0, 0], "")


@pytest.mark.parametrize(("rate_hz", "samples"), [(330, 799), (40, 320)])
def test_another_rate_start_and_unit_are_brought_together(compare, rate_hz, samples):
    save("b.csv", (wave(rate_hz, 2.004) + 0.25) / 1000, rate_hz, 2.004, "torque [kNm]")
    found, result = compare()
    assert (found["samples"], found["unit"], found["rmse"]) == (samples, "Nm", pytest.approx(0.25, abs=1e-4))
    assert "+2.004 s" in result.stderr


@pytest.mark.parametrize(
    ("values", "start_s", "message"),
    [
        (np.full(500, 3.3), 0.001, "b.csv: torque is constant at 3.3"),
        (wave()[:5], 0, "too short"),
        (wave(), 9.9, "overlap is too short"),
        (wave(), 60, "do not overlap"),
    ],
)
def test_what_cannot_be_graded_gets_a_message(compare, values, start_s, message):
    save("b.csv", values, start_s=start_s)
    _, result = compare()
    assert (result.exit_code, result.stdout) == (2, "")
    assert message in result.stderr


def test_starts_can_be_laid_together_and_gaps_are_left_out(compare):
    save("b.csv", np.where(np.arange(1000) // 10 == 50, np.nan, wave()), start_s=60)
    found, result = compare("--align", "start")
    assert (found["samples"], found["gdm"]) == (990, 0)
    assert "10 of 1000 instants" in result.stderr


def test_one_of_several_channels_has_to_be_named(compare):
    save("b.csv", np.column_stack([-wave(), wave()]), header="speed,torque")
    assert "--channel-b: speed, torque" in compare()[1].stderr
    assert "did you mean 'torque'" in compare("--channel-b", "torqe")[1].stderr
    assert compare("--channel", "torque")[0]["rmse"] == 0
    assert "tends to fall" in compare("--channel-b", "speed")[1].stderr


def test_a_file_without_a_rate(compare):
    np.savetxt("b.csv", wave(50))
    assert "--rate-hz" in compare()[1].stderr
    assert compare("--rate-hz", 50)[0]["rmse"] < 1e-8


SOLVER_TIMES_S = {
    "varied": np.cumsum(np.append(0, 0.004 + 0.003 * np.sin(np.arange(2600) / 40))),
    "at its longest step after the start": np.cumsum([0, *np.geomspace(1e-6, 2e-3, 25), *[0.005] * 2000]),
    "with events": np.sort([*np.linspace(0, 10**0.5, 3000) ** 2, 3, 3, 7, 7 + 1e-12]),
}


def save_solved(name, times_s, header="time [s],torque [Nm]", per_s=1):
    values = 5 + np.sin(3 * times_s) + 0.3 * np.sin(11 * times_s)
    np.savetxt(name, np.column_stack([per_s * times_s, values]), "%.15g", ",", header=header, comments="")


@pytest.mark.parametrize("steps", SOLVER_TIMES_S)
def test_variable_steps_are_interpolated_at_the_others_instants(compare, steps):
    save_solved("b.csv", SOLVER_TIMES_S[steps])
    found, result = compare()
    # A chord of 7 ms misses this wave by at most 45 × 0.007² / 8.
    assert (found["samples"], found["rate_hz"], found["rmse"] < 3e-4) == (1000, 100, True)
    assert (result.stderr.count("\n"), "b.csv: torque has variable time steps" in result.stderr) == (1, True)


def test_a_gap_among_variable_steps_is_not_bridged(compare):
    times_s = np.sort([*SOLVER_TIMES_S["varied"], 4, 4.5]) + 1
    save_solved("b.csv", times_s[(times_s <= 5) | (times_s >= 5.5)], "time [ms],torque [Nm]", 1000)
    found, result = compare()
    assert (found["samples"], found["rmse"] < 3e-4) == (851, True)
    assert "49 of 900 instants fall in a gap" in result.stderr


def test_two_series_with_variable_steps_meet_at_the_lower_mean_rate(compare):
    for name, rows in (("a.csv", 2001), ("b.csv", 3001)):
        save_solved(name, 10 * np.linspace(0, 1, rows) ** 2, header="")
    found, _ = compare("--time-column", 0)
    assert (found["rate_hz"], found["samples"], found["rmse"] < 1e-3) == (pytest.approx(200), 2001, True)
    assert compare("--time-column", 0, "--rate-hz", 50)[0]["samples"] == 501


def test_times_that_cannot_be_used_get_advice_that_works(compare):
    save("b.csv", wave(), rate_hz=-100)
    assert "--time-column" in compare()[1].stderr
    assert compare("--time-column", "none", "--rate-hz", 100, "--channel", "torque")[0]["rmse"] == 0
    save_solved("b.csv", np.unique(np.round(SOLVER_TIMES_S["varied"], 3)), "time,torque", 1000)
    assert "--time-unit" in compare("--rate-hz", 100)[1].stderr.splitlines()[-1]


def test_the_report_stands_alone_and_keeps_names_as_text(windedge):
    save("a.csv", wave(1000), 1000, header="<b>bold</b> & <i>")
    result = windedge("compare", "a.csv", "a.csv", "--report", "out.html")
    head, _, body = Path("out.html").read_text("utf-8").rpartition("<body>")
    assert "excellent" in result.stdout
    assert "plotly.js v" in head
    assert "&lt;b&gt;bold" in body
    assert not any(markup in body for markup in ("<b>", "\\u003cb\\u003e", " src="))
    assert len(body) < 500_000
    assert windedge("compare", "a.csv", "a.csv", "--report", "a.csv").exit_code == 2
