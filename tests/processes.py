"""Run the product in a process of its own."""

import os
import subprocess
import sys

from tests.support import ROOT


def environment(**settings):
    """That of this process with some settings changed, or removed by None."""
    # Under a limit on file size, Python can leave half a .pyc behind.
    usual = {"PYTHONPATH": str(ROOT), "PYTHONDONTWRITEBYTECODE": "1"}
    merged = os.environ | usual | settings
    return {name: str(value) for name, value in merged.items() if value is not None}


def python(script, *, cwd, status=0, **settings):
    ended = subprocess.run(
        [sys.executable, "-c", script],
        cwd=cwd,
        env=environment(**settings),
        capture_output=True,
        text=True,
        timeout=600,
    )
    assert ended.returncode == status, ended.stderr
    return ended
