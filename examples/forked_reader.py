#!/usr/bin/python3
"""A forked worker that only reads can still copy the heap.

    pathcopy exec examples/forked_reader.py [OBJECTS]

CPython keeps a reference count inside each object, and the collector's links
just before it. So looking at an object is a store to its page, and so is a
collection. gc.freeze() hides old objects from the collector, but their counts
still change. One flat buffer has a single count, however much data it holds.
"""

import gc
import os
import sys
from array import array
from collections.abc import Callable, Iterable


class Reading:
    __slots__ = ("value",)

    def __init__(self, value: int) -> None:
        self.value = value


def private_pages() -> int:
    """Count the written pages that this process shares with no other."""
    with open("/proc/self/smaps_rollup") as figures:
        for line in figures:
            if line.startswith("Private_Dirty:"):
                return int(line.split()[1]) * 1024 // os.sysconf("SC_PAGESIZE")
    raise RuntimeError("/proc/self/smaps_rollup has no Private_Dirty line")


def pages_copied_by(work: Callable[[], object]) -> int:
    """Run work in a forked worker, which starts out sharing every page."""
    from_worker, to_parent = os.pipe()
    worker = os.fork()
    if worker == 0:
        before = private_pages()
        work()
        os.write(to_parent, b"%d" % (private_pages() - before))
        os._exit(0)
    os.close(to_parent)
    with open(from_worker) as answer:
        pages = int(answer.read())
    os.waitpid(worker, 0)
    return pages


def report(name: str, values: Callable[[], Iterable[int]]) -> None:
    reading = pages_copied_by(lambda: sum(values()))
    collecting = pages_copied_by(gc.collect)
    print(f"{name:<16}{reading:>10}{collecting:>12}", flush=True)


def main() -> None:
    count = int(sys.argv[1]) if len(sys.argv) > 1 else 1_000_000
    # Collections happen only where this program asks, so each figure has one cause.
    gc.disable()
    print(f"Pages that a forked worker copies, with {count:,} values")
    print(f"{'':<16}{'reading':>10}{'collecting':>12}", flush=True)

    # The buffer goes first, while the heap has no objects to collect.
    flat = array("q", range(count))
    report("one flat buffer", lambda: flat)

    objects = [Reading(value) for value in flat]
    report("plain objects", lambda: (each.value for each in objects))

    gc.freeze()
    report("gc.freeze()", lambda: (each.value for each in objects))


if __name__ == "__main__":
    main()
