"""Threads, a pool of processes, a subprocess, sockets, a mapping and SQLite, as Python's library uses them."""

import asyncio
import mmap
import multiprocessing
import sqlite3
import subprocess
import tempfile
from concurrent.futures import ThreadPoolExecutor


async def echo_over_loopback() -> bytes:
    async def serve(reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        writer.write((await reader.read()).upper())
        writer.close()

    async with await asyncio.start_server(serve, "127.0.0.1", 0) as server:
        reader, writer = await asyncio.open_connection(*server.sockets[0].getsockname())
        writer.write(b"echo")
        writer.write_eof()
        answer = await reader.read()
        writer.close()
        return answer


with multiprocessing.Pool(2) as pool:
    print("pool", pool.map(abs, range(-3, 3)))
with ThreadPoolExecutor(3) as threads:
    print("threads", list(threads.map(hex, range(9, 12))))
print("subprocess", subprocess.run(["tr", "a", "b"], input=b"aa", capture_output=True))
print("asyncio", asyncio.run(echo_over_loopback()))
with tempfile.TemporaryFile(buffering=0) as file:
    file.truncate(4)
    mmap.mmap(file.fileno(), 0)[:] = b"both"
    print("mmap", file.read())
print("sqlite", sqlite3.connect("db").executescript("create table t(n); insert into t values(4)").execute("select n from t").fetchall())
