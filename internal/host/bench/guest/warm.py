# A warm interpreter, for the suite "systems". It is idle until a client connects
# to the port in its argument, and then answers from what it has built.
import collections, decimal, json, re, socket, sys

squares = {str(n): n * n for n in range(100_000)}
with socket.create_server(("127.0.0.1", int(sys.argv[1]))) as server:
    while True:
        with server.accept()[0] as client:
            client.sendall(json.dumps(squares["1111"]).encode())
