"""The command in a real shell and a real terminal."""

import os
import re
import shlex
import subprocess
import sys

import pexpect
import pytest

XL = os.environ["XL"]


def output(*arguments, **options):
    return subprocess.run([XL, *arguments], capture_output=True, check=False, **options)


COMMANDS = re.findall(r"^  ([a-z]+)  ", output("--help", text=True).stdout, re.MULTILINE)


def test_bash_completes_commands_flags_and_their_values(tmp_path):
    (tmp_path / "xl.bash").write_bytes(output("completions", "bash").stdout)
    shell = pexpect.spawn("bash", ["--norc"], cwd=tmp_path, encoding="utf-8", timeout=10)
    shell.sendline("source xl.bash")
    shell.send("xl tra\t--for\tht\t")
    shell.expect("xl trace --format html")


@pytest.mark.parametrize("command", [name for name in COMMANDS if name != "help"])
def test_each_command_has_an_example_that_it_accepts(command, tmp_path):
    example = re.search(r"^Example: (.*?)( [|>] .*)?$", output(command, "--help", text=True).stdout, re.MULTILINE)
    words = shlex.split(example[1])
    assert words[:2] == ["xl", command]
    assert "Usage:" not in output(*words[1:], text=True, cwd=tmp_path, input="").stderr


def test_man_shows_the_pages(tmp_path):
    assert output("man", "--into", tmp_path / "man1").returncode == 0
    shown = subprocess.run(["man", "-M", tmp_path, "xl-trace"], capture_output=True, text=True, check=True)
    assert "--candidates" in shown.stdout and not shown.stderr
    assert output("man").stdout == (tmp_path / "man1" / "xl.1").read_bytes()


@pytest.mark.parametrize("arguments", [["eval", "nope"], ["--help"]])
@pytest.mark.parametrize(("term", "has_colour"), [("xterm", True), ("dumb", False)])
def test_a_dumb_terminal_gets_no_colour(arguments, term, has_colour):
    shown = pexpect.spawn(XL, arguments, env={"TERM": term, "CLICOLOR_FORCE": "0"}).read()
    assert (b"\x1b[" in shown) == has_colour


@pytest.mark.parametrize(("force", "has_colour"), [("1", True), ("0", False)])
def test_colour_is_forced_by_anything_but_0(force, has_colour):
    assert (b"\x1b[" in output("eval", "nope", env={"CLICOLOR_FORCE": force}).stderr) == has_colour


@pytest.mark.skipif(sys.platform != "linux", reason="other systems refuse such a name")
def test_an_argument_that_is_not_utf8_is_text_and_names_its_file(tmp_path):
    (tmp_path / os.fsdecode(b"caf\xe9.txt")).write_text("found")
    program = "use XL.IO; print arguments[0], read_file(arguments[0])"
    assert output("eval", program, "--", b"caf\xe9.txt", cwd=tmp_path).stdout.decode() == "café.txtfound\n"


def test_check_names_the_folder_that_it_cannot_read_and_goes_on(tmp_path):
    (tmp_path / "a.xl").write_text("nope")
    (tmp_path / "closed").mkdir(mode=0)
    # Root reads any folder, unless it gives that up.
    plain = ["setpriv", "--bounding-set=-dac_override,-dac_read_search"] if os.geteuid() == 0 else []
    result = subprocess.run([*plain, XL, "check", tmp_path], capture_output=True, text=True, check=False)
    (tmp_path / "closed").chmod(0o700)
    assert result.returncode == 2
    assert f"cannot read {tmp_path}/closed: Permission denied" in result.stderr and "`nope`" in result.stderr
