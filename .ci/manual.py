"""Runs the commands that the README and the manual show, each page in an empty folder.

    manual.py [PAGE.md]...

Each `sh` and `python` block is run, with `pipe` and `python` taken from the path, and each `sql`
block is a query on the folder `runs`. A comment on the line before a block changes that:

    <!-- file: NAME -->     the block is saved as that file
    <!-- given: COMMAND --> the command runs first, to stand in for a file of the reader's own
    <!-- needs: slurm -->   the block runs beside a Slurm
    <!-- not run: WHY -->   the block is left out, and the reason printed

In a command, `like SCENE NAME` records a shipped scene under the name of a camera's file. Such a
stand-in may not suit the values in the manual, so a run that measures nothing passes.
"""

import os
import re
import subprocess
import sys
import tempfile
from pathlib import Path

PROJECT = Path(__file__).resolve().parents[1]
BLOCK = re.compile(r"^((?: *<!-- [^\n]* -->\n)*) *```(\w*)\n(.*?)^ *```$", re.MULTILINE | re.DOTALL)
SHELL = ["bash", "-euo", "pipefail", "-c"]
FUNCTIONS = """
pipe() { command pipe "$@" || [ $? = 3 ]; }
like() {
    local file=stand-in.tif
    [[ $2 != *.npy ]] || file=stand-in.npy
    pipe convert "$PROJECT/pipelines/scenes/$1.scene.yaml" $file && mv $file "$2"
}
"""
RUNNERS = {"sh": SHELL, "python": ["python", "-c"], "sql": ["pipe", "sql", "runs"]}


def commands(page: Path, folder: Path) -> int:
    """How many blocks ran. The first that fails ends the program."""
    count = 0
    for comments, language, text in BLOCK.findall(page.read_text(encoding="utf-8")):
        said = dict(re.findall(r"<!-- ([a-z ]+): (.*) -->", comments))
        if "given" in said:
            run([*SHELL, FUNCTIONS + said["given"]], page, folder)
        if "file" in said:
            (folder / said["file"]).write_text(text, encoding="utf-8")
        elif "not run" in said:
            print(f"{page.name}: not run: {said['not run']}")
        elif language in RUNNERS:
            beside = [str(PROJECT / f"scripts/with-{said['needs']}.sh")] if "needs" in said else []
            lenient = FUNCTIONS if language == "sh" and "given" in said else ""
            run([*beside, *RUNNERS[language], lenient + text], page, folder)
            count += 1
    return count


def run(command: list[str], page: Path, folder: Path) -> None:
    environment = os.environ | {"PROJECT": str(PROJECT)}
    done = subprocess.run(
        command,
        cwd=folder,
        env=environment,
        capture_output=True,
        text=True,
        timeout=300,
        check=False,
    )
    if done.returncode != 0:
        sys.exit(f"{page.name}: this ended with {done.returncode}:\n{command[-1]}\n{done.stderr}")


def broken_links(page: Path) -> list[str]:
    targets = re.findall(r"\]\(([^)#:]+)(?:#[^)]*)?\)", page.read_text(encoding="utf-8"))
    return [target for target in targets if not (page.parent / target).exists()]


def main() -> None:
    pages = [Path(it) for it in sys.argv[1:]] or [PROJECT / "README.md", *PROJECT.glob("docs/*.md")]
    for page in sorted(pages):
        if broken := broken_links(page):
            sys.exit(f"{page.name}: links lead nowhere: {broken}")
        with tempfile.TemporaryDirectory() as folder:
            print(f"{page.name}: {commands(page, Path(folder))} blocks ran")


if __name__ == "__main__":
    main()
