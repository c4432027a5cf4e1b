"""Starts memcached with several threads, and talks to it from several, over TCP and UDP."""
import socket
import subprocess
import sys
import threading
import time

ADDRESS = ("127.0.0.1", int(sys.argv[1]))


def connect() -> socket.socket:
    while True:
        try:
            return socket.create_connection(ADDRESS)
        except ConnectionRefusedError:
            assert server.poll() is None, "memcached has ended"
            time.sleep(0.05)


def ask(connection: socket.socket, request: bytes, end: bytes = b"\r\n") -> bytes:
    connection.sendall(request + b"\r\n")
    answer = b""
    while not answer.endswith(end):
        more = connection.recv(1 << 16)
        assert more, "memcached has closed the connection"
        answer += more
    return answer


def count() -> None:
    with connect() as own:
        for _ in range(200):
            ask(own, b"incr counter 1")


port = str(ADDRESS[1])
server = subprocess.Popen(["memcached", "-l", ADDRESS[0], "-p", port, "-U", port, "-t", "3", "-m", "16", "-c", "64"])
try:
    first = connect()
    print(ask(first, b"set counter 0 0 1\r\n0"), ask(first, b"set brief 0 1 1\r\nx"))
    threads = [threading.Thread(target=count) for _ in range(4)]
    for thread in threads:
        thread.start()
    for thread in threads:
        thread.join()
    print(ask(first, b"get counter", b"END\r\n"))
    large = bytes(range(256)) * 3000
    print(ask(first, b"set large 0 0 %d\r\n%s" % (len(large), large)), large in ask(first, b"get large", b"END\r\n"))
    with socket.socket(type=socket.SOCK_DGRAM) as datagrams:
        datagrams.settimeout(60)
        datagrams.sendto(b"\0\7\0\0\0\1\0\0get counter\r\n", ADDRESS)
        print(datagrams.recv(1500))
    while ask(first, b"get brief", b"END\r\n") != b"END\r\n":
        time.sleep(0.1)
finally:
    server.terminate()
print("status", server.wait())
print("finished")
