"""The command line's reference in docs/ is what `make docs` would write, and leaves nothing out."""

import re

import typer

from authwire.cli.errors import Code
from authwire.cli.main import app
from tools import command_line_reference as reference


def test_the_committed_page_is_current():
    assert reference.PAGE.read_text() == reference.page(), "run `make docs`"


def test_each_option_is_described_under_its_command_or_in_the_introduction():
    sections = dict(re.findall(r"^#+ (.+)\n((?:(?!#).*\n)*)", reference.page(), re.M))
    for name, top in typer.main.get_command(app).commands.items():
        for subcommand, command in getattr(top, "commands", {"": top}).items():
            text = sections[f"{name} {subcommand}".strip()] + sections["Connecting"]
            options = [each for each in command.params if each.param_type_name == "option"]
            for option in [spelling for each in options for spelling in each.opts + each.secondary_opts]:
                assert re.search(rf"[` ]{option}[`, ]", text), (name, subcommand, option)


def test_each_exit_code_is_explained():
    assert {int(each) for each in re.findall(r"^\| (\d+) \|", reference.page(), re.M)} == {0, *Code, 130}
