import shutil
import subprocess
import sys
import zipfile
from pathlib import Path

import pytest

import fleetrel

ROOT = Path(__file__).parents[1]


def python(code, **options):
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, **options)
    assert done.returncode == 0, done.stderr
    return done.stdout.strip()


@pytest.mark.parametrize("modules", ["pandas, fleetrel", "fleetrel, pandas"])
def test_importing_adds_the_accessor_and_little_else(modules):
    heavy = "{'matplotlib', 'alembic', 'sqlalchemy', 'scipy', 'dask'}"
    check = f"print(callable(pandas.DataFrame().rel), {heavy} & set(sys.modules))"
    assert python(f"import sys, {modules}; {check}") == "True set()"


def test_every_public_name_is_in_the_reference():
    reference = (ROOT / "docs" / "api.md").read_text("utf-8")
    for name in fleetrel.__all__:
        assert getattr(fleetrel, name).__doc__
        assert f"`{name}" in reference


def test_the_wheel_holds_everything_and_runs_the_main_job(tmp_path):
    source, site = tmp_path / "source", tmp_path / "site"
    for folder in ("fleetrel", "migrations"):
        shutil.copytree(
            ROOT / folder, source / folder, ignore=shutil.ignore_patterns("__pycache__")
        )
    for name in ("pyproject.toml", "README.md", "LICENSE"):
        shutil.copy(ROOT / name, source)
    shipped = {p.relative_to(source).as_posix() for p in source.glob("*/**/*") if p.is_file()}
    python("from setuptools.build_meta import build_wheel; build_wheel('..')", cwd=source)
    with zipfile.ZipFile(next(tmp_path.glob("*.whl"))) as wheel:
        assert shipped <= {name.removeprefix("fleetrel_") for name in wheel.namelist()}
        wheel.extractall(site)
    job = """
import fleetrel, fleetrel_migrations
fleet = fleetrel.Fleet("plant.db")
fleet.add_system("P-101", in_service="2021-03-01", attributes={"site": "north"})
for day in ("2022-01-10", "2023-06-01", "2024-05-04"):
    fleet.log_failure("P-101", at=day)
assert fleet.forecast("90d", by="site").mean > 0
print(fleetrel.__file__, fleetrel_migrations.__file__)
"""
    assert python(job, cwd=site).count(str(site)) == 2
