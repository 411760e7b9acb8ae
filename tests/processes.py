"""Runs code in a new interpreter."""

import os
import subprocess
import sys
import textwrap
from pathlib import Path


def python(code, folder=Path(__file__).parents[1], **environment):
    """Return all that the code prints, errors too. It imports the package from ``folder``."""
    done = subprocess.run(
        [sys.executable, "-c", textwrap.dedent(code)],
        cwd=folder,
        env=os.environ | {name: str(value) for name, value in environment.items()},
        capture_output=True,
        text=True,
    )
    return done.stdout + done.stderr
