import hashlib
import http.server
import re
import threading

import pytest

from solarjax import SolarjaxError
from solarjax.sources import _download


@pytest.fixture
def server(tmp_path, monkeypatch):
    """(address, what it serves, the paths asked for)."""
    served = [b"real content"]
    asked = []

    class Handler(http.server.BaseHTTPRequestHandler):
        def do_GET(self):
            asked.append(self.path)
            self.send_response(200 if served[0] else 404)
            self.end_headers()
            self.wfile.write(served[0])

    (tmp_path / "list.tsv").write_text(
        f"nsrdb/a file.csv\t{hashlib.sha256(served[0]).hexdigest()}\towner/name/{'d' * 40}/its folder/a file.csv\n"
    )
    monkeypatch.setattr(_download, "_MANIFEST", tmp_path / "list.tsv")
    monkeypatch.setenv("SOLARJAX_DATA", str(tmp_path / "data"))
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    with http.server.HTTPServer(("127.0.0.1", 0), Handler) as running:
        threading.Thread(target=running.serve_forever, daemon=True).start()
        yield f"http://127.0.0.1:{running.server_port}", served, asked
        running.shutdown()


def test_fetches_from_the_pinned_commit_once(server):
    address, _, asked = server
    for _ in range(2):
        assert (_download.download_set("nsrdb", address) / "a file.csv").read_bytes() == b"real content"
    assert len(asked) == 1
    assert asked[0] == f"/owner/name/{'d' * 40}/its%20folder/a%20file.csv"


@pytest.mark.parametrize(("content", "cause"), [(b"other content", "checksum"), (b"", "404")])
def test_a_bad_download_leaves_nothing(server, tmp_path, content, cause):
    server[1][0] = content
    with pytest.raises(SolarjaxError, match=cause):
        _download.download_set("nsrdb", server[0])
    assert not (tmp_path / "data").exists()


def test_every_public_file_has_a_checksum_and_a_pinned_commit():
    for line in _download._MANIFEST.read_text(encoding="utf-8").splitlines():
        assert re.fullmatch(r"\w+/[^\t]+\t[0-9a-f]{64}\t[^/]+/[^/]+/[0-9a-f]{40}/.+", line)
