"""The tutorial's commands, in order, each against the output that the page shows."""

import re
import shlex
from decimal import Decimal
from pathlib import Path

from onesun.cli import main

PAGE = (Path(__file__).parents[1] / "docs" / "tutorial.md").read_text("utf-8")
NUMBER = re.compile(r"\d+\.\d+(?:e[-+]\d+)?")
# The page says that the last digits may differ.
LAST_DIGIT = 4


def same(shown, printed):
    """A line that ends in ... is only the beginning of one."""
    if shown.endswith(" ..."):
        return printed.startswith(shown.removesuffix("..."))
    if NUMBER.sub("#", shown).split() != NUMBER.sub("#", printed).split():
        return False
    pairs = zip(*(map(Decimal, NUMBER.findall(line)) for line in (shown, printed)), strict=True)
    return all(abs(a - b) <= Decimal(LAST_DIGIT).scaleb(a.as_tuple().exponent) for a, b in pairs)


def test_a_wrong_number_or_word_is_noticed():
    assert same("V_OC   662.2 ± 1.8 mV", "V_OC 662.4 ± 1.7 mV ")
    assert not same("V_OC 662.2 mV", "V_OC 663.2 mV") and not same("1.0 mV", "1.0 meV")


def test_a_student_sees_what_the_tutorial_shows(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    blocks = re.findall(r"```console\n\$ python run\.py (.*?)\n(.*?)```", PAGE, re.S)
    assert len(blocks) == PAGE.count("\n$ ") > 8
    for command, shown in blocks:
        assert main(shlex.split(command)) == 0, command
        printed = capsys.readouterr().out
        rest = iter(printed.splitlines())
        for line in shown.splitlines():
            assert line == "..." or any(same(line, each) for each in rest), (line, printed)
        assert printed.count("Warning (") == shown.count("Warning ("), command
    assert "References" in Path("cell.html").read_text("utf-8")
    assert Path("film.pdf").read_bytes().startswith(b"%PDF")
