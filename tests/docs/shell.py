"""A shell example taken apart into commands, and those commands parsed without being run."""

import runpy
import shlex
import subprocess
import sys
from argparse import ArgumentParser
from contextlib import suppress
from unittest.mock import patch

import pytest
from typer.main import get_command

from smeltsched.cli import build_app
from tests.docs.pages import ROOT


def commands(code):
    """Each command, as its text and its words. One may run over several lines."""
    text = ""
    for line in code.replace("\\\n", "").splitlines(keepends=True):
        text += line
        with suppress(ValueError):  # A quote is still open.
            if words := shlex.split(text, comments=True):
                yield text, words
            text = ""
    assert not text, f"A quote is never closed: {text}"


def parse(words):
    """Fails if the program would refuse these words. Other people's programs are passed over."""
    match words:
        case ["smeltsched", name, *arguments]:
            get_command(build_app()).commands[name].make_context(name, arguments)
        case ["python", "-m", module, *arguments] if module.startswith("benchmarks"):
            _parse_benchmark(module, arguments)
        case ["make", *targets]:
            subprocess.run(["make", "-n", *targets], cwd=ROOT, capture_output=True, check=True)


class _ParsedError(Exception):
    """Stops a benchmark as soon as it has read its flags."""


def _parse_benchmark(module, arguments):
    parse_args = ArgumentParser.parse_args

    def parse_and_stop(parser):
        raise _ParsedError(parse_args(parser))

    with (
        patch.object(sys, "argv", [module, *arguments]),
        patch.object(ArgumentParser, "parse_args", parse_and_stop),
        pytest.raises(_ParsedError),
    ):
        runpy.run_module(module, run_name="__main__")
