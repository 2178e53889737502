"""`xl repl` in a pseudo-terminal."""

import os
import re
import signal
from pathlib import Path

import pexpect
import pytest


def start(folder):
    environment = {"TERM": "xterm", "XL_HISTORY": str(folder / "history")}
    session = pexpect.spawn(os.environ["XL"], env=environment, encoding="utf-8", timeout=20)
    session.expect_exact("xl> ")
    return session


@pytest.fixture
def repl(tmp_path):
    with start(tmp_path) as session:
        yield session


def enter(session, keys, shown):
    session.send(keys + "\r")
    session.expect_exact(shown)
    session.expect_exact("xl> ")


def test_a_block_completion_and_colour(repl):
    enter(repl, "triple_it X is\r\t3 * X\r", "\x1b[35mis\x1b[0m")
    enter(repl, "tripl\t 14", "42\r\n")


def test_output_without_a_line_break_stays(repl):
    enter(repl, "write 6 * 7", "42\r\n")


def test_ctrl_c_stops_only_the_entry(repl):
    enter(repl, "N := 40; N + 1", "41\r\n")
    repl.send('print "a" * 3; loop nil\r')
    repl.expect_exact("aaa")
    repl.sendintr()
    repl.expect_exact("interrupted")
    repl.expect_exact("xl> ")
    enter(repl, "N + 2", "42\r\n")


def test_history_outlasts_the_session(repl, tmp_path):
    enter(repl, "6 * 7", "42\r\n")
    repl.sendeof()
    repl.expect(pexpect.EOF)
    with start(tmp_path) as later:
        enter(later, "\x1b[A", "42\r\n")


@pytest.mark.parametrize("work", ["read_line", "N := (1 shl 400_000_000) - 1; N * N"])
def test_ctrl_c_stops_a_builtin(repl, work):
    repl.send(f'use XL.IO; print "a" * 3; {work}\r')
    repl.expect_exact("aaa")
    repl.sendintr()
    repl.expect_exact("interrupted")
    repl.expect_exact("xl> ")
    enter(repl, "6 * 7", "42\r\n")


def test_sigterm_ends_the_session(repl):
    repl.send('print "a" * 3; loop nil\r')
    repl.expect_exact("aaa")
    repl.kill(signal.SIGTERM)
    repl.expect(pexpect.EOF)
    repl.wait()
    assert repl.signalstatus == signal.SIGTERM


def tutorial():
    page = (Path(__file__).parents[2] / "docs/tutorial.md").read_text()
    return re.findall(r"```xl\n(.*?)\n```\n\n```output\n(.*?)\n```", page, flags=re.DOTALL)


@pytest.mark.parametrize(("program", "output"), tutorial())
def test_the_tutorial_can_be_typed(repl, program, output):
    # All at once: what is typed ahead must not be lost.
    repl.send("\r".join([*program.split("\n"), "", '"the " & "end"', ""]))
    repl.expect_exact('"the end"')
    shown = repl.before.replace("\r\n", "\n")
    assert "error:" not in re.sub(r"\x1b\[[0-9;]*m", "", shown)
    assert all(line in shown for line in output.split("\n"))


@pytest.mark.parametrize(
    "keys", ["for I in 1..1 loop\r\t", "if true then\r\t", "try\r\t1 / 0\rcatch\r\t", "case 1 of\r\tN is "]
)
def test_an_entry_goes_on_after_a_word(repl, keys):
    enter(repl, keys + "print 6 * 7\r", "42\r\n")
