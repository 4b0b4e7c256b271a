"""Runs a page's examples from top to bottom, in a fresh copy of `examples/`.

A `console` block is run, and the output under each `$` line is replaced with the real output.
An `sh` block in a guide is run without showing its output, unless `<!-- not run -->` stands above it.
A block introduced by "as `FILE`:" is saved as that file, and one introduced by "to `FILE`:" is appended.
A command must exit with 0, or with N if it ends in `# exits with N`. `$SEAL` is the last seal printed.
"""

import io
import os
import re
import shlex
import shutil
from contextlib import chdir, redirect_stderr, redirect_stdout
from pathlib import Path
from tempfile import TemporaryDirectory
from unittest.mock import patch

from lossbook.cli import main

EXAMPLES = Path(__file__).parents[1] / "examples"

_BLOCK = re.compile(
    r"(?P<lead>\b(?P<verb>as|to)\s`(?P<file>[\w.-]+)`:\n\n|(?P<skip><!-- not run -->\n))?"
    r"^```(?P<language>\w+)\n(?P<body>.*?)^```$",
    re.MULTILINE | re.DOTALL,
)


def with_output(text: str, *, is_guide: bool) -> str:
    if not is_guide and "```console" not in text:
        return text
    with TemporaryDirectory() as folder, chdir(folder), patch.dict(os.environ, LOSSBOOK_USER="ann"):
        os.environ.pop("LOSSBOOK_DB", None)
        shutil.copytree(EXAMPLES, folder, dirs_exist_ok=True, ignore=shutil.ignore_patterns("*.py*"))
        return _BLOCK.sub(_Reader(is_guide).follow, text)


class _Reader:
    """Does what someone who follows the page would do."""

    def __init__(self, is_guide: bool) -> None:
        self.is_guide, self.seal = is_guide, ""

    def follow(self, block: re.Match[str]) -> str:
        language, lines = block["language"], block["body"].splitlines()
        if language == "console":
            shown = "".join(f"{line}\n{self.run(line[2:])}" for line in lines if line.startswith("$ "))
            return f"{block['lead'] or ''}```console\n{shown}```"
        if language == "sh" and self.is_guide and not block["skip"]:
            for line in lines:
                self.run(line)
        elif block["file"] and language in ("csv", "toml"):
            with Path(block["file"]).open("w" if block["verb"] == "as" else "a", encoding="utf-8") as file:
                file.write(block["body"])
        return block[0]

    def run(self, line: str) -> str:
        program, *arguments = shlex.split(line.replace("$SEAL", self.seal), comments=True)
        if program != "lossbook":
            raise RuntimeError(f"Only lossbook can be run, so mark this as not run: {line}")
        status, printed = 0, io.BytesIO()
        terminal = io.TextIOWrapper(printed, encoding="utf-8", newline="\n", write_through=True)
        with redirect_stdout(terminal), redirect_stderr(terminal):
            try:
                main(arguments)
            except SystemExit as stop:
                status = int(stop.code or 0)
        output, expected = printed.getvalue().decode(), re.search(r"# exits with (\d)$", line)
        if status != (int(expected[1]) if expected else 0):
            raise RuntimeError(f"`{line}` exited with {status}:\n{output}")
        self.seal = [self.seal, *re.findall(r"Seal: (\w{64})", output)][-1]
        return "".join(f"{one.rstrip()}\n" for one in output.splitlines())
