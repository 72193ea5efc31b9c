import pytest


@pytest.fixture
def write(tmp_path):
    """Write a launch file, one entry of `launch:` an argument."""

    def write(*entries, name="main"):
        path = tmp_path / f"{name}.launch.yaml"
        path.parent.mkdir(exist_ok=True)
        path.write_text("launch:\n" + "".join(f"- {entry}\n" for entry in entries), encoding="utf-8")
        return path

    return write
