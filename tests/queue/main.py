"""Runs the tests of `evenkeel queue` that match $ONLY, on the program in $EVENKEEL."""
import os
import re
import sys
import unittest


def flatten(suite):
    for test in suite:
        yield from flatten(test) if isinstance(test, unittest.TestSuite) else [test]


found = unittest.defaultTestLoader.discover(os.path.dirname(__file__), "test_*.py")
chosen = [test for test in flatten(found) if re.search(os.environ.get("ONLY", ""), test.id())]
result = unittest.TextTestRunner(verbosity=2).run(unittest.TestSuite(chosen))
with open(os.environ.get("FAILURES", os.devnull), "a", encoding="ascii") as failures:
    for test, _ in result.failures + result.errors:
        print(f"make test-queue ONLY={test.id().split()[0]}", file=failures)
sys.exit(not (chosen and result.wasSuccessful()))
