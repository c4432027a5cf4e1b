"""The fixture `db` is a pool on a PostgreSQL that is rolled back before each test.

It needs pathcopy on PATH, and Debian's postgresql, python3-pytest and
python3-psycopg-pool. The server writes to pytest's own standard error, so a test
that fails shows what was logged during it.
"""

import contextlib
import http.client
import json
import socket
import subprocess
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import pytest
from psycopg_pool import ConnectionPool

HERE = Path(__file__).parent
PORT = 5432
POOL_SIZE = 3
START_SECONDS = 180


class Control(http.client.HTTPConnection):
    """A connection to pathcopy's control socket."""

    def __init__(self, path: Path) -> None:
        super().__init__("pathcopy")
        self.path = path

    def connect(self) -> None:
        self.sock = socket.socket(socket.AF_UNIX)
        self.sock.connect(str(self.path))

    def call(self, method: str, path: str, **fields: object) -> Any:
        self.request(method, path, json.dumps(fields).encode() if fields else None)
        response = self.getresponse()
        answer = json.load(response)
        if response.status != http.HTTPStatus.OK:
            raise RuntimeError(answer["error"])
        return answer


def wait_until_listening(control: Control, tool: "subprocess.Popen[bytes]") -> None:
    deadline = time.monotonic() + START_SECONDS
    while tool.poll() is None and time.monotonic() < deadline:
        with contextlib.suppress(FileNotFoundError, ConnectionRefusedError):
            if control.call("GET", f"/port?port={PORT}")["listening"]:
                return
            if control.call("GET", "/list")["systems"][0]["processes"] == 0:
                break
        control.close()
        time.sleep(0.05)
    raise RuntimeError("PostgreSQL has not started; see the captured standard error")


@pytest.fixture(scope="session")
def control() -> Iterator[Control]:
    """Seeds a cluster on the host, and starts its server in a machine."""
    with tempfile.TemporaryDirectory() as scratch, open(HERE / "schema.sql") as schema:
        data, path = Path(scratch, "data"), Path(scratch, "socket")
        postgres = subprocess.check_output([HERE / "seed.sh", data], stdin=schema, text=True).strip()
        tool = subprocess.Popen(
            ["pathcopy", "exec", "-control", path, "-publish", f"0:{PORT}", "-user", "nobody", "-dir", data,
             postgres, "-D", data, "-k", "", "-c", "fsync=off"],
            stdin=subprocess.DEVNULL)
        try:
            with contextlib.closing(Control(path)) as control:
                wait_until_listening(control, tool)
                yield control
        finally:
            tool.terminate()
            tool.wait()


@pytest.fixture(scope="session")
def pool(control: Control) -> Iterator[ConnectionPool]:
    """Opens all the connections, and then takes the snapshot, so that they are in it."""
    address = control.call("GET", f"/port?port={PORT}")["address"]
    # A kept connection can bear neither TLS nor psycopg's own prepared statements.
    url = f"postgresql://postgres@{address}/postgres?sslmode=disable&gssencmode=disable"
    with ConnectionPool(url, min_size=POOL_SIZE, kwargs={"prepare_threshold": None}) as pool:
        pool.wait(START_SECONDS)
        # The pool takes its connections in turn, so this warms the server process of each.
        for _ in range(POOL_SIZE):
            with pool.connection() as connection:
                connection.execute("SELECT sum(balance) FROM accounts WHERE id = 1")
        control.call("POST", "/snapshot", name="seeded")
        yield pool


@pytest.fixture
def db(control: Control, pool: ConnectionPool) -> ConnectionPool:
    control.call("POST", "/rollback", name="seeded", keep_connections=True, rewind_clock=True)
    pool.check()  # replaces any connection that was made after the snapshot, and so was not kept
    return pool
