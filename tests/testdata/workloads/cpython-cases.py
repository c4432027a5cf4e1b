"""Runs the module of CPython's tests that argv[1] names, and prints a line for each case: outcome, name and reason.

Each case runs in a child with a deadline, so that a crash or a hang costs only that case.
"""

import os
import signal
import sys
import unittest
from collections.abc import Iterator

from test import support

DEADLINE_SECONDS = 120


def cases(suite: unittest.TestSuite) -> Iterator[unittest.TestCase]:
    for item in suite:
        if isinstance(item, unittest.TestSuite):
            yield from cases(item)
        else:
            yield item


def run(case: unittest.TestCase) -> tuple[str, str]:
    result = unittest.TestResult()
    unittest.TestSuite([case]).run(result)
    for _, trace in result.errors + result.failures:
        return "fail", trace.strip().splitlines()[-1]
    for _, reason in result.skipped:
        return "skip", reason
    return "pass", ""


def run_apart(case: unittest.TestCase, report: int) -> None:
    def say(outcome: str, reason: str) -> None:
        os.write(report, f"{outcome}\t{case.id()}\t{reason[:200]!a}\n".encode())

    child = os.fork()
    if child == 0:
        os.setpgid(0, 0)
        signal.pthread_sigmask(signal.SIG_SETMASK, [])
        me = os.getpid()
        outcome = run(case)
        # A case's own child may return here too.
        if os.getpid() == me:
            say(*outcome)
        os._exit(0)
    while not os.waitid(os.P_PID, child, os.WEXITED | os.WNOHANG | os.WNOWAIT):
        if not signal.sigtimedwait([signal.SIGCHLD], DEADLINE_SECONDS):
            break
    # The child is not reaped yet, so its id can name no stranger.
    for kill in os.kill, os.killpg:
        try:
            kill(child, signal.SIGKILL)
        except ProcessLookupError:
            pass
    if status := os.waitpid(child, 0)[1]:
        say("fail", f"crashed or timed out, with wait status {status:#x}")


def main() -> None:
    report = os.dup(1)
    os.dup2(2, 1)
    # No network, and no files of gigabytes.
    support.use_resources = []
    support.verbose = 0
    suite = unittest.defaultTestLoader.loadTestsFromName("test." + sys.argv[1])
    signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGCHLD])
    for case in cases(suite):
        run_apart(case, report)


main()
