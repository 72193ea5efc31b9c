"""Lissom as others install it. Dependencies and compiled kernels are borrowed from this checkout, to save minutes."""

import ast
import json
import os
import re
import shutil
import subprocess
import sys
import tomllib
import venv
import zipfile
from importlib.metadata import packages_distributions
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
FOLDERS = ("stream", "nodes", "launch")


def call(*command, cwd):
    env = {name: value for name, value in os.environ.items() if not name.startswith(("GIT_", "PYTHONPATH"))}
    done = subprocess.run(command, cwd=cwd, env=env, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def product_files(top):
    paths = (path for folder in FOLDERS for path in (top / folder).rglob("[!.]*") if path.is_file())
    return {path.relative_to(top).as_posix() for path in paths if "__pycache__" not in path.parts}


@pytest.fixture(scope="module")
def project(tmp_path_factory):
    """A copy, so that changes count before they are committed and no earlier build's leftovers do."""
    copy = tmp_path_factory.mktemp("project")
    for name in (*product_files(ROOT), "pyproject.toml", "README.md", ".gitignore"):
        (copy / name).parent.mkdir(parents=True, exist_ok=True)
        shutil.copy2(ROOT / name, copy / name)
    return copy


@pytest.fixture(scope="module")
def wheel(project):
    """Built from the source distribution, which tests that too."""
    call(sys.executable, "-m", "build", "--no-isolation", cwd=project)
    return next(project.glob("dist/*.whl"))


@pytest.fixture(scope="module")
def git_url(project):
    if not shutil.which("git"):
        pytest.skip("git is not installed")
    git = ("git", "-c", "user.name=test", "-c", "user.email=test@example.invalid", "-c", "commit.gpgsign=false")
    for words in (["init"], ["add", "."], ["commit", "-m", "Test"]):
        call(*git, *words, cwd=project)
    return f"git+{project.as_uri()}"


@pytest.mark.slow
def test_the_wheel_holds_every_module_and_launch_file_and_nothing_else(project, wheel):
    with zipfile.ZipFile(wheel) as archive:
        held = {name for name in archive.namelist() if ".dist-info/" not in name}
    assert held == {f"lissom/{name}" for name in product_files(project)}, "see the packages in pyproject.toml"
    assert "lissom/launch/webcam.launch.yaml" in held


@pytest.mark.slow
def test_whatever_is_imported_is_a_dependency(project):
    """The borrowed environment has the development tools too, so running in it would not show this."""
    imported = set()
    for name in (name for name in product_files(project) if name.endswith(".py")):
        for node in ast.walk(ast.parse((project / name).read_bytes())):
            if isinstance(node, ast.Import):
                imported |= {alias.name.partition(".")[0] for alias in node.names}
            elif isinstance(node, ast.ImportFrom) and not node.level:
                imported.add(node.module.partition(".")[0])
    about = tomllib.loads((project / "pyproject.toml").read_text(encoding="utf-8"))["project"]
    declared = set(re.findall(r"[\w-]+", " ".join(about["dependencies"] + about["optional-dependencies"]["cluster"])))
    available = {"lissom", *sys.stdlib_module_names}
    for module, owners in packages_distributions().items():
        if declared & {owner.lower().replace("_", "-").removesuffix("-headless") for owner in owners}:
            available.add(module)
    assert imported - available == set()


@pytest.mark.slow
@pytest.mark.parametrize("origin", ["wheel", "git_url"])
def test_it_runs_outside_the_checkout(origin, project, request, tmp_path):
    home = tmp_path / "an env"
    venv.create(home, symlinks=True)
    (site,) = home.glob("lib/*/site-packages")
    # A folder named here is searched, but its own .pth files are not read: the editable Lissom stays unseen.
    (site / "borrowed.pth").write_text("\n".join(path for path in sys.path if path.endswith("-packages")))
    python, lissom = home / "bin" / "python", home / "bin" / "lissom"
    offline = ("--no-deps", "--no-index", "--no-build-isolation", "--no-cache-dir", "--ignore-installed")
    call(python, "-m", "pip", "install", *offline, request.getfixturevalue(origin), cwd=tmp_path)
    assert product_files(site / "lissom") == product_files(project)
    assert call(python, "-c", "import lissom.nodes as n; print(n.__file__)", cwd=tmp_path).startswith(str(site))

    assert "source" in call(lissom, "launch", "replay", "--show-args", cwd=tmp_path)
    if origin == "git_url":
        return  # Its files are the wheel's.

    for name in product_files(project):
        shutil.copystat(project / name, site / "lissom" / name)  # numba goes by the source's time.
    for kernel in ROOT.glob("stream/**/__pycache__/*.nb[ic]"):
        shutil.copy2(kernel, site / "lissom" / kernel.relative_to(ROOT))

    call(lissom, "demo", "--headless", "--out", "result", cwd=tmp_path)
    totals = json.loads((tmp_path / "result" / "run.json").read_text(encoding="utf-8"))["totals"]
    assert totals["tracking"] == len(list(tmp_path.glob("result/mesh/*.ply"))) > 0
