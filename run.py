"""Sets up a virtual environment in .venv, then runs ``quickstart``, ``test``, ``lint`` or ``docs``.

It needs nothing but Python 3.11 or later. Arguments after ``test`` go to pytest.
"""

import os
import subprocess
import sys
import venv
from pathlib import Path

ROOT = Path(__file__).resolve().parent
ENVIRONMENT = Path(os.environ.get("ROBUST_ACCESSOR_VENV", ROOT / ".venv"))
TOOLS = ENVIRONMENT / ("Scripts" if os.name == "nt" else "bin")

# Each task's extra, and its commands.
TASKS = {
    "quickstart": ("", ["python examples/quickstart.py"]),
    "test": ("[test]", ["python -m pytest -q --numprocesses=auto --maxprocesses=4"]),
    "lint": ("[lint]", ["ruff check .", "ruff format --check .", "mypy", "lint-imports"]),
    "docs": ("[docs]", ["python -m sphinx -q -W --keep-going docs site"]),
}


def run(tool, *arguments):
    if status := subprocess.run([TOOLS / tool, *arguments], cwd=ROOT).returncode:
        sys.exit(status)


def main(task="", *arguments):
    if task not in TASKS:
        sys.exit(f"usage: python run.py {{{','.join(TASKS)}}}")
    if sys.version_info < (3, 11):  # noqa: UP036
        sys.exit("robust-accessor needs Python 3.11 or later.")
    if not any(TOOLS.glob("pip*")):
        print(f"Creating {ENVIRONMENT} and installing the dependencies.", flush=True)
        venv.create(ENVIRONMENT, with_pip=True)
    extra, commands = TASKS[task]
    run("python", "-m", "pip", "install", "-q", "--disable-pip-version-check", "-e", f".{extra}")
    for command in commands:
        run(*command.split(), *arguments)


if __name__ == "__main__":
    main(*sys.argv[1:])
