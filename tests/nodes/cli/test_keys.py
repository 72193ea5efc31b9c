import os
import shutil
import signal
import socket
import subprocess

import pytest

from support.processes import film, lissom  # noqa: F401

# ruff: noqa: F811

CAMERA_HOST = "10.77.0.1"


@pytest.fixture
def two_machines():
    """Two network namespaces, joined to each other and to nothing else: the words that run a command in each."""
    names = [f"lissom-{os.getpid()}-{side}" for side in "ab"]
    if os.geteuid() or not shutil.which("ip") or subprocess.run(["ip", "netns", "add", names[0]]).returncode:
        pytest.skip("network namespaces need root and iproute2")
    commands = [f"netns add {names[1]}", f"-n {names[0]} link add wire type veth peer name wire netns {names[1]}"]
    for host, name in enumerate(names, 1):
        commands += [f"-n {name} address add 10.77.0.{host}/24 dev wire", f"-n {name} link set wire up"]
    try:
        for command in commands:
            subprocess.run(["ip", *command.split()], check=True)
        yield [("ip", "netns", "exec", name) for name in names]
    finally:
        for name in names:
            subprocess.run(["ip", "netns", "delete", name])


def test_keys_are_private_and_never_overwritten(lissom):
    lissom.run("keys", "keys")
    before = {path: path.read_bytes() for path in lissom.folder.glob("keys/**/*.key*")}
    assert len(before) == 4 and not any(path.stat().st_mode & 0o077 for path in before)
    assert "already has keys" in lissom.refused("keys", "keys")
    assert "cannot name" in lissom.refused("keys", "keys", "--client", "../up")
    lissom.run("keys", "keys", "--client", "laptop")
    assert all(path.read_bytes() == content for path, content in before.items())
    assert (lissom.folder / "keys/server/clients/laptop.key").exists()


@pytest.mark.slow
def test_across_machines_a_listed_key_works_and_an_unlisted_one_receives_nothing(two_machines, lissom, film):
    here, there = two_machines
    lissom.run("keys", "keys", "--client", "listed", "--client", "unlisted")
    (lissom.folder / "keys/server/clients/unlisted.key").unlink()
    values = (f"source:={film.video}", *film.values, "listen:=tcp://*:7400", "keys:=keys/server")
    camera = lissom.start("launch", "remote-camera", *values, prefix=here)
    solver = ("launch", "remote-solver", f"frames:=tcp://{CAMERA_HOST}:7400", "headless:=true")

    assert "needs keys" in lissom.start(*solver, prefix=there).wait(2).stderr
    stranger = lissom.start(*solver, "keys:=keys/unlisted", "record:=seen.mcap", "out:=seen", prefix=there)
    assert "refused this machine's key" in stranger.wait(2).stderr
    assert not list(lissom.folder.glob("seen*"))

    lissom.start(*solver, "keys:=keys/listed", "out:=out", prefix=there).wait()
    assert "Refused a client" in camera.wait().stderr
    assert lissom.meshes() == lissom.reference(film)


@pytest.mark.slow
def test_a_client_without_keys_receives_nothing_from_a_server_that_has_them(lissom, film):
    lissom.run("keys", "keys")
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{probe.getsockname()[1]}"
    camera = lissom.start("launch", "remote-camera", f"source:={film.video}", f"listen:={address}", "keys:=keys/server")
    recorder = lissom.start("node", "recorder", "file:=seen.mcap", "--remap", f"frames:={address}")
    recorder.until(lambda: "hung up at once" in recorder.stderr)
    assert not (lissom.folder / "seen.mcap").exists()
    camera.popen.send_signal(signal.SIGINT)
    camera.wait(130)
