"""The kernels' cache, on a copy of the module with two tiny kernels beside it."""

import os
import shutil
import subprocess
import sys

from lissom.stream import compiled

INNER = "from copied.compiled import kernel\n\n@kernel\ndef inner():\n    return {}\n"
OUTER = """from copied.compiled import kernel
from copied.flow.inner import inner

@kernel
def outer():
    return inner()
"""


def test_the_cache_follows_content_and_needs_no_place_to_write(tmp_path):
    package = tmp_path / "copied"
    (package / "flow").mkdir(parents=True)
    source = package / "compiled.py"
    shutil.copy(compiled.__file__, source)
    source.write_text(source.read_text().replace(r"lissom\.stream", "copied"))
    (package / "flow/inner.py").write_text(INNER.format(1))
    (package / "flow/outer.py").write_text(OUTER)
    environment = {name: value for name, value in os.environ.items() if name != "NUMBA_CACHE_DIR"}
    environment |= {"XDG_CACHE_HOME": str(source), "HOME": str(source)}  # Nothing can be made inside a file.

    def run(code):
        done = subprocess.run([sys.executable, "-Bc", code], cwd=tmp_path, env=environment, capture_output=True)
        return done.stdout.decode().strip(), done.stderr.decode()

    ask, call = "import copied.compiled as c; print(c.is_cached())", "from copied.flow.outer import *; print(outer())"
    assert [run(ask)[0], run(call)[0], run(ask)[0]] == ["False", "1", "True"]
    (package / "flow/inner.py").write_text(INNER.format(2))
    assert [run(ask)[0], run(call)[0]] == ["False", "2"]
    os.utime(package / "flow/outer.py", (2e9, 2e9))
    assert run(ask)[0] == "True"
    source.write_text(source.read_text().replace('"nsz"', '"afn"'))
    assert run(ask)[0] == "False"

    shutil.rmtree(package / "flow/__pycache__")
    (package / "flow/__pycache__").touch()
    printed, said = run(call)
    assert printed == "2" and "NUMBA_CACHE_DIR" in said
