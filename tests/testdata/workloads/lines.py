"""A server on port 7000 whose clients steer their own connections, by a line for each request."""

import ctypes
import os
import signal
import socket
import threading
import time

SYS_CLOCK_GETTIME = 228
ALARM_SECONDS = 100_000
libc = ctypes.CDLL(None)


def ask_kernel(clock: int) -> float:
    """Reads a clock without the vDSO."""
    spec = (ctypes.c_long * 2)()
    libc.syscall(SYS_CLOCK_GETTIME, clock, spec)
    return float(spec[0] + spec[1] / 1e9)


def in_child() -> float:
    ours, theirs = os.pipe()
    pid = os.fork()
    if pid == 0:
        os.write(theirs, b"%f" % time.time())
        os._exit(0)
    os.waitpid(pid, 0)
    return float(os.read(ours, 100))


def clocks() -> list[float]:
    with open("/tmp/stamp", "w") as stamp:
        stamp.write("x")
    return [
        time.time(), time.monotonic(), ask_kernel(time.CLOCK_REALTIME), ask_kernel(time.CLOCK_MONOTONIC), in_child(),
        os.stat("/tmp/stamp").st_mtime, ALARM_SECONDS - signal.getitimer(signal.ITIMER_REAL)[0],
    ]


def say(text: str) -> None:
    os.write(1, text.encode() + b"\n")


def serve(client: socket.socket) -> None:
    count = 0
    for line in client.makefile("rb"):
        match line.split():
            case [b"count"]:
                count += 1
                client.sendall(b"%d\n" % count)
            case [b"echo", text]:
                client.sendall(text + b"\n")
            case [b"clocks"]:
                client.sendall(" ".join(map(str, clocks())).encode() + b"\n")
            case [b"sleep", seconds]:
                time.sleep(float(seconds))
                client.sendall(b"awake\n")
            case [b"ignore", until]:
                client.sendall(b"ignoring\n")
                while not os.path.exists(until):
                    time.sleep(0.02)
            case [b"flood", size]:
                client.sendall(bytes(int(size)))
                say("flooded")
            case [b"shut"]:
                client.shutdown(socket.SHUT_WR)
    say("end of input")
    threading.Event().wait()


def serve_until_reset(client: socket.socket) -> None:
    try:
        serve(client)
    except ConnectionError:
        client.close()


signal.setitimer(signal.ITIMER_REAL, ALARM_SECONDS)
listener = socket.create_server(("127.0.0.1", 7000))
say("listening")
while True:
    threading.Thread(target=serve_until_reset, args=[listener.accept()[0]]).start()
