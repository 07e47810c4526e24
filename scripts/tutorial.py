"""Runs docs/tutorial.md as a reader would. `make docs` puts today's output into the page, and a test compares the two.

A `console` block holds commands after `$ `, each with its output; `…` ends an output that is cut short. A block whose
first line is `# FILE` is saved under that name.
"""

import os
import re
import subprocess
import sys
from pathlib import Path
from tempfile import TemporaryDirectory

PAGE = Path(__file__).parent.parent / "docs" / "tutorial.md"
_BLOCK = re.compile(r"```(\w+)\n(.*?)```", re.DOTALL)
_CUT = "…"


def replayed(folder: Path) -> str:
    """The page, with the output that its commands give in an empty folder."""
    environment = os.environ | {"PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"}
    environment |= {"PYTHONUNBUFFERED": "1"}  # so that warnings keep their place
    for name in ("INDEXLAB_HOME", "MLFLOW_TRACKING_URI"):
        environment.pop(name, None)

    def output(command: str, shown: str) -> str:
        done = subprocess.run(
            command,
            shell=True,
            cwd=folder,
            env=environment,
            text=True,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
        )
        assert done.returncode == 0, f"{command}\n{done.stdout}"
        lines = [line.rstrip() for line in done.stdout.replace(f"{folder}{os.sep}", "").rstrip().splitlines()]
        if shown.rstrip().endswith(_CUT):
            lines = [*lines[: len(shown.rstrip().splitlines()) - 1], _CUT]
        return "".join(f"{line}\n" for line in (f"$ {command}", *lines))

    def block(match: re.Match[str]) -> str:
        language, body = match.groups()
        if language == "console":
            steps = re.findall(r"^\$ (.*)\n((?:(?!\$ ).*\n)*)", body, re.MULTILINE)
            return f"```console\n{''.join(output(*step) for step in steps)}```"
        if name := re.match(r"# (\S+)\n", body):
            (folder / name[1]).write_text(body, "utf-8")
        return match[0]

    return _BLOCK.sub(block, PAGE.read_text("utf-8"))


if __name__ == "__main__":
    with TemporaryDirectory() as scratch:
        PAGE.write_text(replayed(Path(scratch).resolve()), "utf-8")
