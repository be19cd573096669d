"""The command, installed outside the checkout. The dependencies are borrowed, so no index is contacted."""

import os
import shutil
import subprocess
import sys
import sysconfig
import venv
from pathlib import Path

import pytest
from support import ROOT, need, process, python

pytestmark = [pytest.mark.thorough, pytest.mark.posix]
OFFLINE = ["--quiet", "--no-index", "--no-deps", "--no-build-isolation", "--disable-pip-version-check"]


@pytest.mark.parametrize("origin", ["wheel", "git"])
def test_the_installed_command_works(origin, tmp_path):
    source = tmp_path / "source"
    shutil.copytree(ROOT / "l1b_respec", source / "l1b_respec", ignore=shutil.ignore_patterns("__pycache__"))
    for name in ("pyproject.toml", "README.md", ".gitignore"):
        shutil.copy(ROOT / name, source)
    if origin == "wheel":
        subprocess.run([sys.executable, "-m", "pip", "wheel", *OFFLINE, "-w", tmp_path, source], check=True)
        requirement = next(tmp_path.glob("*.whl"))
    else:
        need("git")
        git = ["git", "-C", source, "-c", "user.name=test", "-c", "user.email=test@example.invalid"]
        for step in (["init", "-q"], ["add", "."], ["commit", "-qm", "test"]):
            subprocess.run([*git, *step], check=True)
        requirement = f"git+{source.as_uri()}"

    home = tmp_path / "environment"
    venv.create(home, symlinks=os.name != "nt")
    scripts, packages = (Path(sysconfig.get_path(name, "venv", {"base": home})) for name in ("scripts", "purelib"))
    (packages / "borrowed.pth").write_text(sysconfig.get_path("purelib"))
    subprocess.run(
        [scripts / "python", "-m", "pip", "install", "--ignore-installed", *OFFLINE, requirement], check=True
    )
    shutil.rmtree(source, ignore_errors=True)

    where = process("-c", "import l1b_respec; print(l1b_respec.__file__)", command=[scripts / "python"], cwd=home)
    assert where.out.startswith(str(packages))
    run = process("demo", command=[scripts / "l1b-respec"], cwd=home)
    assert run.status == 0
    assert "verified" in run.out


@pytest.mark.parametrize("status", [0, 3])
def test_an_installation_shows_its_output_only_if_it_fails(status):
    work = f"import sys, time; print('Collecting numpy'); time.sleep(2.2); sys.exit({status})"
    code = "import sys, environment; environment.step('Installing', sys.executable, '-c', sys.argv[1])"
    run = python(code, work, cwd=ROOT / "scripts")
    assert run.status == bool(status)
    assert run.out == ""
    assert run.err.startswith("Installing ..")
    assert ("Collecting numpy" in run.err) == bool(status)


@pytest.mark.parametrize(
    "name", [path.name for path in (ROOT / "scripts").iterdir() if path.is_file() and not path.suffix]
)
def test_a_script_answers_help_before_it_installs_anything(name, tmp_path):
    shutil.copytree(ROOT / "scripts", tmp_path / "scripts", ignore=shutil.ignore_patterns("__pycache__"))
    shutil.copy(ROOT / "pyproject.toml", tmp_path)
    run = process("--help", command=[tmp_path / "scripts" / name], env=os.environ | {"PIP_NO_INDEX": "1"})
    assert run.status == 0
    assert len(summary := run.out.splitlines()[0]) > 30
    assert summary in (ROOT / "scripts" / name).read_text()
    assert sorted(os.listdir(tmp_path)) == ["pyproject.toml", "scripts"]
