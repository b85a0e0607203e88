import io
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest

from fleetrel import Fleet


def test_help_loads_no_pandas():
    code = "from fleetrel.cli import main; main(['forecast', '--help'])"
    done = subprocess.run(
        [sys.executable, "-Ximporttime", "-c", code], capture_output=True, text=True
    )
    assert done.returncode == 0 and "--horizon" in done.stdout
    assert not {"pandas", "numpy", "sqlalchemy"} & set(done.stderr.split())


def test_logging_and_correcting(run):
    run("add P-1 --in-service 2021-03-01 --set site=north --set kw=7.5 --set code=007")
    failure = run("log failure P-1 --at '2024-05-04 10:00' --mode seal --cost 420").out.strip()
    run(f"log repair P-1 --at '2024-05-04 12:00' --finished '2024-05-04 18:00' --failure {failure}")
    slip = run("log failure P-1 --at 2024-06-01").out.strip()
    run(f"void {slip} --reason 'entered twice'")
    run(f"amend {failure} --cost 450 --clear mode")
    run("update-system P-1 --set site=south")
    run("retire P-1 --at 2024-07-01")
    (system,) = run("systems --format json").json
    assert [system[key] for key in ("site", "kw", "code", "retired")] == ["south", 7.5, "007", True]
    failures = [row for row in run("events --format json").json if row["event"] == "failure"]
    assert [(row["cost"], row["mode"]) for row in failures] == [(450, None)]
    assert "entered twice" in run("records --voided").out
    assert run("availability --format json").json[0]["failures"] == 1

    run("export all.jsonl")
    run("restore all.jsonl --db copy.db")
    assert run("records --voided --db copy.db").out == run("records --voided").out


def test_a_metered_fleet(run):
    run("add V --meter km")
    run("log failure V --reading 1200")
    run("log reading V --at 2024-01-01 --reading 5000")
    assert run("fit --model hpp --format json").json["params"]["rate"] == pytest.approx(1 / 5000)


def test_the_database_may_be_named_anywhere(run, monkeypatch):
    monkeypatch.setenv("FLEETREL_DB", "env.db")
    run("add A --in-service 2020-01-01")
    run("--db own.db add B --in-service 2020-01-01 --fleet vans")
    run("--fleet vans log --db own.db failure B --at 2021-01-01")
    assert Fleet("env.db").systems()["system"].tolist() == ["A"]
    assert len(Fleet("own.db", "vans").records()) == 1


@pytest.mark.parametrize(
    "line",
    [
        "fit",
        "systems",
        "forecast --horizon 9d",
        "imports",
        "export x.jsonl",
        "import events no.csv",
    ],
)
def test_reading_creates_no_database(run, line):
    outcome = run(line, status=1)
    assert outcome.err.startswith("Error: There is no") and not outcome.out
    assert not list(Path().iterdir())


def test_a_dry_run_creates_no_database(run):
    Path("a.csv").write_text("asset,date\nA,2024-01-01\n")
    result = run("import events a.csv --in-service 2020-01-01 --dry-run --format json").json
    assert result["records"] == 1 and result["matched"] == {"system": "asset", "date": "date"}
    assert [path.name for path in Path().iterdir()] == ["a.csv"]


def test_names_print_as_typed_and_are_no_formulas(run):
    for name in ("[red]x[/red]", "=1+1", "\x1b[2Jy"):
        run(f"add '{name}' --in-service 2020-01-01")
    listing = run("systems").out
    assert "[red]x[/red]" in listing and "\\x1b[2Jy" in listing
    assert "\n'=1+1," in run("systems --format csv").out
    assert "'[b]'" in run("log failure [b] --at 2021-01-01", status=1).err


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("add B --in-service 2020-01-01 --set north", "joined by ="),
        ("fit --system Asset", "--system says how to read a FILE"),
        ("fit --model weibul", "--model must be one of"),
        ("fit --on-test 5", "--on-test does not apply"),
        ("fit --where colour=red", "--where can use"),
        ("forecast --horizon soon", "Cannot read the horizon"),
        ("retire A", "--at last"),
        ("undo-import 4", "see 'fleetrel imports'"),
        ("report fleet.db", "end its name in .html"),
    ],
)
def test_an_error_is_one_line(run, line, message):
    run("add A --in-service 2020-01-01")
    run("log failure A --at 2021-01-01")
    run("log repair A --at 2022-01-01")
    error = run(line, status=1).err
    assert message in error and error.count("\n") == 1


@pytest.fixture
def reports(monkeypatch):
    calls = []
    monkeypatch.setattr(
        Fleet, "report", lambda _, path, **options: calls.append((str(path), options))
    )
    return calls


def test_the_demo_never_writes_over_a_file(run, reports):
    Path("demo.db").write_text("mine")
    out = run("demo").out
    assert "Most at risk" in out and "Compound Weibull process: 60 systems" in out
    assert Path("demo.db").read_text() == "mine" and reports[0][0] == "demo-2.html"

    fleet, db = Fleet("demo-2.db"), "--db demo-2.db"
    expected = fleet.forecast("90d", by="site", age_limit=1500, additions={"30d": 0})
    line = f"forecast {db} --horizon 90d --by site --age-limit 1500"
    result = run(f"{line} --spares 0.9 --by-period 30d --with-cost --format json").json
    assert result["mean"] == pytest.approx(expected.mean)
    assert (result["lower"], result["upper"]) == expected.interval()
    assert [group["spares"] for group in result["groups"]] == expected.spares(0.9).tolist()[:-1]
    assert result["cost"]["mean"] == pytest.approx(expected.cost().mean)
    assert len(result["by_period"]) == 3
    table = pd.read_csv(io.StringIO(run(f"{line} --format csv").out), index_col=0)
    assert table["expected"].tolist() == pytest.approx(expected.to_frame()["expected"].tolist())

    judged = run(f"backtest {db} --horizon 90d --origins 2 --no-shocks --format json").json
    observed = fleet.backtest("90d", 2, shocks=False)["observed"].tolist()
    assert [row["observed"] for row in judged["origins"]] == observed

    run(f"report r.html {db} --horizon 30d --where site=north --service-level 0.9")
    options = {"horizon": "30d", "where": {"site": ["north"]}, "service_level": 0.9}
    assert reports[1] == ("r.html", options)
