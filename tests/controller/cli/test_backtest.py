import json
import re
import subprocess
import sys

import pytest

from controller.cli.progress import in_lines
from tests.support.bench import Bench
from tests.support.logs import write_log
from tests.support.process import chargequote, write_site
from tests.support.site import HOUR, make_config


@pytest.fixture
def site(tmp_path):
    return "--config", write_site(tmp_path, 9000)


def test_json_and_trace_have_the_documented_shape(tmp_path, site):
    log, trace = tmp_path / "log.csv", tmp_path / "trace.jsonl"
    log.write_text(
        "arrival,departure,energy_kwh,max_rate_kw,value\n"
        "2030-01-07 08:00,2030-01-07 08:30,2,4,0.5\n"
        "2030-01-07 08:00,never,2,4,1\n"
        "2030-01-08 08:00,2030-01-08 08:30,1,4,2\n"
    )
    found = json.loads(
        chargequote(
            "backtest", log, *site, "--policy", "opa,pboa", "--trace", trace, "--json"
        ).stdout
    )
    assert (found["sessions"], found["energy_kwh"], found["optimum"]) == (2, 3, 2.2)
    assert [entry["row"] for entry in found["skipped"]] == [2]
    assert [(p["welfare"], p["ratio"], p["accepted"]) for p in found["policies"].values()] == [
        (1.9, pytest.approx(2.2 / 1.9), 1),
        (2.2, 1, 2),
    ]
    assert [day["policies"]["opa"]["ratio"] for day in found["days"]] == [None, 1]
    lines = [json.loads(line) for line in trace.read_text().splitlines()]
    assert lines[0] == {
        "policy": "opa",
        "row": 1,
        "price": 0.6,
        "accepted": False,
        "schedule_kwh": [1, 1],
    }
    assert lines[3] == {
        "policy": "pboa",
        "row": 3,
        "price": 0,
        "accepted": True,
        "schedule_kwh": [1, 0],
    }


def test_the_papers_protocol_and_a_report_that_loads_nothing_and_runs_no_markup(tmp_path, site):
    log, report = write_log(tmp_path / "log.csv", days=4, cars_a_day=8), tmp_path / "report.html"
    log.write_text(log.read_text().replace("arrival", "<script>arrival", 1))
    options = ("--paper", "--days", 3, "--draws", 2, "--report", report, "--json")
    found = json.loads(chargequote("backtest", log, *site, *options).stdout)
    assert [(level["trials"], level["capacity_kw"]) for level in found["levels"]] == [
        (6, pytest.approx(share * found["demand_kw"], abs=0.01)) for share in (0.6, 0.3, 0.15)
    ]
    optima = {}
    for point in found["sweeps"]:
        optima.setdefault(point["sweep"], []).append(point["optimum"])
    assert optima.pop("pmax / L")[0] > found["sweeps"][-1]["optimum"]
    assert [values[0] < values[-1] for values in optima.values()] == [True] * 3
    page = report.read_text()
    assert page.count("<svg") == 3
    assert "&lt;script&gt;" in page
    assert re.findall(r'<script|src=|href="[^#]', page) == []


def test_repeated_policies_add_up(tmp_path, site):
    log = write_log(tmp_path / "log.csv", days=1, cars_a_day=2)
    options = ("--policy", "opa,pboa", "--policy", "uboa", "--policy", "opa", "--no-optimum")
    found = json.loads(chargequote("backtest", log, *site, *options, "--json").stdout)
    assert list(found["policies"]) == ["opa", "pboa", "uboa"]


def test_a_realistic_report_opens_with_the_owners_answers(tmp_path, site):
    log, report = write_log(tmp_path / "log.csv", days=1, cars_a_day=3), tmp_path / "report.html"
    options = ("--realistic", "--policy", "share", "--demand-charge", 2, "--report", report)
    found = json.loads(chargequote("backtest", log, *site, *options, "--json").stdout)
    owners, papers = report.read_text().split("<h2>The paper's figures</h2>")
    assert re.search(r"</h1>\s*<p class=\"conclusion\">At \d+ kW", owners)
    assert (owners.count("<svg"), papers.count("<svg"), "uboa" in owners) == (3, 3, False)
    assert "At 2 EUR a kW" in owners
    energies = re.search(r"Energy, kWh\s+<td>(\d+)\s+<td>(\d+)", owners).groups()
    assert energies == tuple(
        f"{kwh:.0f}" for kwh in (found["energy_kwh"], found["policies"]["share"]["delivered_kwh"])
    )


def test_progress_without_a_terminal_is_a_line_now_and_then(capsys):
    report = in_lines("Fitting", iter([0, 1, 3, 9, 20, 99]).__next__)
    for share in (0.1, 0.2, 0.3, 0.5, 1):
        report(share)
    assert capsys.readouterr().err == "Fitting: 20% after 3 s.\nFitting: 50% after 20 s.\n"


def test_a_site_can_tune_on_its_own_export_and_run_the_curve(tmp_path, site):
    bench = Bench(make_config(tmp_path / "state"))
    bench.connect("A")
    for number in range(24):
        bench.book("A", 2, 4 * number + 3)
        bench.wait(3 * HOUR)
        bench.stop("A", 102)
        bench.wait(HOUR)
    bench.store.close()
    (tmp_path / "own.csv").write_text(chargequote("sessions", *site).stdout)
    site[1].write_text(site[1].read_text().replace("alpha = 4.0", 'curve_file = "curve.json"'))
    assert "pricing.curve_file" in chargequote("check", *site).stderr
    tuned = chargequote("tune", tmp_path / "own.csv", *site, "--out", tmp_path / "curve.json")
    assert "24 sessions with 48.0 kWh" in tuned.stderr
    assert "too short to trust" in tuned.stderr
    assert "On 2 later days" in tuned.stdout
    assert "the curve is a fitted one" in chargequote("check", *site).stdout
    table = chargequote("backtest", tmp_path / "own.csv", *site, "--realistic").stdout
    assert re.search(r"only an upper bound.*\n +tuned ", table, re.DOTALL)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["backtest", "--policy", "tuned"], "needs a curve"),
        (["backtest", "--policy", "best"], "is not one of opa"),
        (["backtest", "--policy", "share"], "needs --realistic"),
        (["backtest", "--column", "value=a", "--column", "value=b"], "value is given two titles"),
        (["backtest", "--capacity-kw", "nan"], "--capacity-kw"),
        (["backtest", "--column", "colour=red"], "is not ROLE=TITLE"),
        (["backtest", "--report", "{log}"], "is an input"),
        (["tune", "--out", "{log}.json"], "too short to fit: 8 sessions on 2 days"),
        (["tune", "--out", "{log}.json", "--days", "1"], "too short to fit: 4 sessions on 1 days"),
    ],
)
def test_bad_input_is_refused_and_nothing_is_written(tmp_path, site, arguments, message):
    log = write_log(tmp_path / "log.csv", days=2, cars_a_day=4)
    before = log.read_text()
    result = chargequote(*(argument.format(log=log) for argument in arguments), log, *site)
    assert (result.returncode, message in result.stderr) == (2, True)
    assert (log.read_text(), len(list(tmp_path.iterdir()))) == (before, 2)


def test_the_back_test_is_not_loaded_until_its_command_runs():
    code = "import sys, controller.cli; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert "controller.cli.tune" in loaded
    assert "controller.backtest" not in loaded
