"""`make samples`, against a server on this computer."""

import hashlib
import threading
from functools import partial
from http.server import HTTPServer, SimpleHTTPRequestHandler
from pathlib import Path

import pytest

from tools.fetch_samples import fetch, listed_samples


@pytest.fixture
def publisher(monkeypatch):
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    Path("public/owner/project/abc").mkdir(parents=True)
    server = HTTPServer(
        ("127.0.0.1", 0), partial(SimpleHTTPRequestHandler, directory=Path("public").resolve())
    )
    threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
    yield f"http://127.0.0.1:{server.server_port}"
    server.shutdown()
    server.server_close()


def published(name, content, served=None):
    Path("public/owner/project/abc", name).write_bytes(served or content)
    where = {"repository": "owner/project", "commit": "abc", "path": name}
    return {"file": f"lidar/{name}", **where, "sha256": hashlib.sha256(content).hexdigest()}


def test_files_are_fetched_once_and_mended(publisher):
    samples = [published("a b#.hpl", b"rays"), published("c.hpl", b"more")]
    assert fetch(samples, Path("samples"), publisher) == []
    Path("public/owner/project/abc/a b#.hpl").unlink()
    Path("samples/lidar/c.hpl").write_bytes(b"mo")
    assert fetch(samples, Path("samples"), publisher) == []
    assert [path.read_bytes() for path in sorted(Path("samples/lidar").iterdir())] == [b"rays", b"more"]


def test_a_changed_or_missing_file_costs_only_itself(publisher):
    samples = [published("changed", b"1", served=b"2"), published("gone", b"3"), published("good", b"4")]
    Path("public/owner/project/abc/gone").unlink()
    changed, gone = fetch(samples, Path("samples"), publisher)
    assert "lidar/changed" in changed and "checksum" in changed and "404" in gone
    assert [path.name for path in Path("samples/lidar").iterdir()] == ["good"]


def test_the_list_has_the_checksums_of_the_real_files(samples):
    for sample in listed_samples():
        assert hashlib.sha256((samples / sample["file"]).read_bytes()).hexdigest() == sample["sha256"]
