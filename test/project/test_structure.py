import ast
import shutil
import subprocess
import sys
import zipfile
from pathlib import Path

import pytest

from pdr_gnss_fusion import api

ROOT = Path(__file__).resolve().parents[2]
PACKAGE = ROOT / "pdr_gnss_fusion"
# A part may import only from the rows above its own.
LAYERS = [
    {"base", "msg"},
    {"config"},
    {"gnss", "pdr"},
    {"odometry", "barometer"},
    {"window"},
    {"fusion"},
    {"paper"},
    {"formats"},
    {"intake"},
    {"positioning"},
    {"devices", "simulation"},
    {"evaluation"},
    {"api", "cli"},
    {"ros"},
]
RANK = {part: rank for rank, parts in enumerate(LAYERS) for part in parts}
CORE = (
    *(
        "base/",
        "config/",
        "paper/",
        "window/",
        "fusion/",
        "gnss/",
        "pdr/",
        "odometry/",
        "barometer/",
        "intake/screening/",
    ),
    *("positioning/pipeline", "positioning/solution", "positioning/calibration"),
)
INPUT_OUTPUT = {"io", "logging", "os", "pathlib", "shutil", "socket", "subprocess", "sys"}
ROS = ("rclpy", "tf2_ros", "launch", "launch_ros", "ament_index_python")


def modules():
    for path in sorted(PACKAGE.rglob("*.py")):
        yield (
            path,
            path.relative_to(PACKAGE).parts[0].removesuffix(".py"),
            ast.parse(path.read_bytes()),
        )


def imports(tree):
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            yield from (alias.name.split(".") for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            yield from ([*node.module.split("."), alias.name] for alias in node.names)


def test_imports_point_one_way():
    wrong = [
        f"{path.relative_to(ROOT)} imports {name[1]}"
        for path, part, tree in modules()
        for name in imports(tree)
        if name[0] == PACKAGE.name
        and name[1:2] not in ([], [part])
        and RANK.get(name[1], 99) >= RANK.get(part, 0)
    ]
    assert not wrong


def test_only_the_nodes_import_ros():
    users = {
        part
        for _, part, tree in modules()
        for name in imports(tree)
        if name[0] in ROS or name[0].endswith(("_msgs", "_srvs", "_interfaces"))
    }
    assert users == {"ros"}


def test_the_core_has_no_input_or_output():
    for path, _, tree in modules():
        if path.relative_to(PACKAGE).as_posix().startswith(CORE):
            calls = [node.func for node in ast.walk(tree) if isinstance(node, ast.Call)]
            names = {call.id for call in calls if isinstance(call, ast.Name)}
            assert not names & {"open", "print", "input"}, path
            assert not {name[0] for name in imports(tree)} & INPUT_OUTPUT, path


def test_run_loads_no_library_but_numpy():
    script = (
        "import sys; before = set(sys.modules); import pdr_gnss_fusion.cli.main as main\n"
        "assert 'numpy' not in sys.modules\n"  # or its threads could no longer be limited
        "import pdr_gnss_fusion.cli.run\n"
        "print(*{name.partition('.')[0] for name in set(sys.modules) - before})"
    )
    loaded = set(
        subprocess.check_output([sys.executable, "-c", script], text=True, cwd=ROOT).split()
    )
    libraries = {name for name in loaded - sys.stdlib_module_names if "cython" not in name}
    assert {name for name in libraries if name[0] != "_"} == {"numpy", PACKAGE.name}
    assert "multiprocessing" not in loaded


def test_every_public_name_is_documented():
    page = (ROOT / "docs/python-api.md").read_text("utf-8")
    members = [name for name in vars(api.Tracker) if name[0] != "_"]
    assert [name for name in (*api.__all__, *members) if f"`{name}" not in page] == []


def test_the_wheel_holds_the_whole_package_and_the_command(tmp_path):
    setuptools = pytest.importorskip("setuptools")
    if int(setuptools.__version__.partition(".")[0]) < 71:
        pytest.importorskip("wheel")
    junk = shutil.ignore_patterns("__pycache__")
    source = shutil.copytree(PACKAGE, tmp_path / PACKAGE.name, ignore=junk)
    for name in ("pyproject.toml", "setup.py", "README.md", "LICENSE"):
        shutil.copy(ROOT / name, tmp_path)
    build = "from setuptools import build_meta; build_meta.build_wheel('dist')"
    subprocess.run([sys.executable, "-c", build], cwd=tmp_path, check=True, capture_output=True)
    with zipfile.ZipFile(next(tmp_path.glob("dist/*.whl"))) as wheel:
        names = wheel.namelist()
        scripts = wheel.read(next(name for name in names if name.endswith("entry_points.txt")))
    files = {str(path.relative_to(tmp_path)) for path in source.rglob("*") if path.is_file()}
    assert {name for name in names if ".dist-info" not in name} == files
    assert b"pdr-gnss = pdr_gnss_fusion.cli.main:main" in scripts
