"""Runs the command line as a user does."""

import json
import subprocess
import sys
from pathlib import Path

SATSWEEP = str(Path(sys.executable).with_name("satsweep"))


def satsweep(*arguments, cwd=None, env=None, code=0):
    command = [SATSWEEP, *map(str, arguments)]
    done = subprocess.run(command, cwd=cwd, env=env, capture_output=True, text=True, timeout=240)
    assert done.returncode == code, done.stdout + done.stderr
    if code == 2:
        assert "Traceback" not in done.stderr
    return done


def satsweep_json(*arguments, **options):
    return json.loads(satsweep(*arguments, "--format", "json", **options).stdout)
