"""What keeps the window from stalling must not break its jobs. It changes the interpreter, so it runs in another."""

import subprocess
import sys

PARSE_SIDE_BY_SIDE = """
import ast
from concurrent.futures import ThreadPoolExecutor
from regviewer.ui.shell.process import keep_responsive

def parsed(depth):
    rows = [[n] for n in range(300)]
    return parsed(depth - 1) if depth else sum(ast.literal_eval(str(rows)) == rows for _ in range(300))

keep_responsive()
print(*ThreadPoolExecutor(2).map(parsed, (0, 20)))
"""


def test_two_jobs_may_parse_at_once_as_importing_numpy_types_does():
    done = subprocess.run([sys.executable, "-c", PARSE_SIDE_BY_SIDE], capture_output=True, text=True, timeout=120)
    assert done.stdout.split() == ["300", "300"], done.stderr
