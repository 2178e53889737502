"""The language server in a real Neovim, which is set up with the manual's own snippet."""

import os
import pathlib
import re

import pynvim
import pytest

MANUAL = (pathlib.Path(__file__).parents[2] / "docs" / "editing.md").read_text()
SHAPES = "// The area of a rectangle.\narea(Width, Height) is Width * Height\ndata point(X, Y)\n"


class Editor:
    def __init__(self, folder):
        self.folder = folder
        (folder / ".git").mkdir()
        (folder / "shapes.xl").write_text(SHAPES)
        (folder / "init.lua").write_text(re.search(r"```lua\n(.*?)```", MANUAL, re.DOTALL)[1])
        self.vim = pynvim.attach("child", argv=["nvim", "--embed", "--headless", "-n", "-u", str(folder / "init.lua")])
        self.vim.chdir(str(folder))

    def wait(self, condition):
        assert self.vim.exec_lua(f"return (vim.wait(20000, function() return {condition} end, 20))"), condition

    def open(self, name, text=None):
        if text is not None:
            (self.folder / name).write_text(text)
        self.vim.command(f"edit {name}")
        self.wait("vim.lsp.get_clients({ bufnr = 0 })[1] ~= nil")

    def ask(self, method, line, column, **more):
        """The result of a request at that place, or its error's message."""
        return self.vim.exec_lua(
            """local method, position, more = ...
            local params = { textDocument = { uri = vim.uri_from_bufnr(0) }, position = position }
            local client = vim.lsp.get_clients({ bufnr = 0 })[1]
            local answer = client:request_sync(method, vim.tbl_extend("force", params, more), 20000, vim.api.nvim_get_current_buf())
            return answer.err and answer.err.message or answer.result""",
            method if "/" in method else f"textDocument/{method}",
            {"line": line, "character": column},
            more,
        )

    def text(self):
        return "\n".join(self.vim.current.buffer[:])

    def labels(self, line, column):
        return {item["label"] for item in self.ask("completion", line, column)}


@pytest.fixture
def editor(tmp_path, monkeypatch):
    monkeypatch.setenv("PATH", os.path.dirname(os.environ["XL"]) + os.pathsep + os.environ["PATH"])
    for kind in ("CONFIG", "DATA", "STATE", "CACHE"):
        monkeypatch.setenv(f"XDG_{kind}_HOME", str(tmp_path / ".home"))
    editor = Editor(tmp_path)
    yield editor
    editor.vim.command("qall!", async_=True)
    editor.vim.close()


def places(found):
    return [(one["uri"].rsplit("/", 1)[1], one["range"]["start"]["line"]) for one in found]


def test_the_snippet_indents_with_spaces_and_comments(editor):
    editor.open("main.xl", "")
    editor.vim.command("normal itwice X is\r\tX + X")
    editor.vim.command("normal gcc")
    assert editor.text() == "twice X is\n    // X + X"


def test_completion_knows_where_it_is(editor):
    editor.open("main.xl", 'use SHAPES\nuse M = XL.MATH\nP := point(1, 2) // a\nprint P.X, "b", M.sqrt(2)\n\n')
    assert {"if", "while", "for", "try", "use", "data", "var", "area", "P"} <= editor.labels(4, 0)
    assert editor.labels(0, 4) == {"XL", "SHAPES", "MAIN"}
    assert {"MATH", "JSON", "CONSOLE"} <= editor.labels(1, 11) and "print" not in editor.labels(1, 11)
    assert editor.labels(3, 8) == {"X", "Y", "area"}
    assert "sqrt" in editor.labels(3, 18) and "area" not in editor.labels(3, 18)
    assert editor.labels(2, 21) == editor.labels(3, 13) == set()


def test_completion_has_the_names_of_a_rule_that_is_being_typed(editor):
    editor.open("main.xl", "f Zaa is \n")
    assert "Zaa" in editor.labels(0, 9)


def test_a_constructor_is_renamed_as_a_type_too(editor):
    editor.open("main.xl", "data money(C)\nf M:money is 1\nf money(1)\n")
    assert len(next(iter(editor.ask("rename", 0, 5, newName="cash")["changes"].values()))) == 3


def test_a_library_file_opens_without_findings(editor):
    editor.open("main.xl", "N := 1\nN += 1\n")
    editor.vim.exec_lua("vim.lsp.util.show_document(..., 'utf-16')", editor.ask("definition", 1, 2)[0])
    assert "+=" in editor.vim.current.line and editor.vim.current.buffer.options["readonly"]
    editor.vim.exec_lua("vim.api.nvim_create_autocmd('DiagnosticChanged', { buffer = 0, command = 'let b:told = 1' })")
    editor.wait("vim.b.told == 1")
    assert editor.vim.exec_lua("return vim.diagnostic.get(0)") == []


def test_an_unsaved_module_counts_as_it_is_in_the_editor(editor):
    editor.open("main.xl", "use SHAPES\nprint area(1, 2), side(4)\n")
    editor.wait("#vim.diagnostic.get(0) == 1")
    editor.open("shapes.xl")
    editor.vim.current.buffer[0:0] = ["side A is A / 2", ""]
    assert places(editor.ask("references", 3, 0)) == [("main.xl", 1), ("shapes.xl", 3)]
    editor.open("main.xl")
    assert places(editor.ask("definition", 1, 6)) == [("shapes.xl", 3)]
    editor.wait("#vim.diagnostic.get(0) == 0")


def test_a_module_that_is_made_outside_the_editor_is_noticed(editor):
    (editor.folder / "parts").mkdir()
    editor.open("main.xl", "use PARTS.LATE\nprint late\n")
    editor.wait("#vim.diagnostic.get(0) == 1")
    (editor.folder / "parts" / "late.xl").write_text("late is 1\n")
    editor.wait("#vim.diagnostic.get(0) == 0")


def test_a_rename_reaches_closed_files(editor):
    (editor.folder / "other.xl").write_text('use SHAPES\nprint "area", AREA(3, 4)\n')
    editor.open("main.xl", "use SHAPES\nprint area(1, 2)\n")
    editor.vim.current.window.cursor = (2, 7)
    editor.vim.exec_lua("vim.lsp.buf.rename('size')")
    editor.wait("vim.api.nvim_get_current_line() == 'print size(1, 2)'")
    editor.vim.command("wall")
    assert (editor.folder / "other.xl").read_text() == 'use SHAPES\nprint "area", size(3, 4)\n'
    assert (editor.folder / "shapes.xl").read_text() == SHAPES.replace("area(", "size(")


def test_a_rename_that_would_change_the_meaning_is_refused(editor):
    editor.open("main.xl", "use SHAPES\nsame(A, A, B) is A + B\nprint same(1, 1, 2), point(1, 2).X\n")
    assert len(next(iter(editor.ask("rename", 1, 5, newName="C")["changes"].values()))) == 3
    assert "means something else" in editor.ask("rename", 1, 5, newName="b")
    assert "the library's" in editor.ask("rename", 2, 0, newName="say")
    assert "of the library's" in editor.ask("rename", 1, 0, newName="write")
    assert "means something else" in editor.ask("rename", 1, 11, newName="loop")
    assert "not a name" in editor.ask("rename", 1, 0, newName="a b")
    editor.open("shapes.xl")
    assert "main.xl:3" in editor.ask("rename", 2, 11, newName="Left")


def test_a_rename_keeps_what_the_language_itself_looks_for(editor):
    lines = ["with", "    N : real", "f N is N / 2", "g X is { h X is super.X; h 1 }", "k A is { result := A }"]
    editor.open("main.xl", "\n".join([*lines, "glue(A:text, B:text) written A * B is A & B", "main is 0", ""]))
    for line, column in [(2, 2), (3, 2), (4, 9), (5, 5), (6, 0)]:
        assert isinstance(editor.ask("rename", line, column, newName="Z"), str), line


def test_symbols_of_the_workspace_and_a_signature(editor):
    editor.open("main.xl", 'use SHAPES\nprint area(max(1, 2), "a, b" & \n')
    assert [one["name"] for one in editor.ask("workspace/symbol", 0, 0, query="poi")] == ["point(X, Y)"]
    found = editor.ask("signatureHelp", 1, 31)
    signature = found["signatures"][found["activeSignature"]]
    start, end = signature["parameters"][found["activeParameter"]]["label"]
    assert (signature["label"][start:end], signature["documentation"]) == ("Height", "The area of a rectangle.")


def test_a_quick_fix_writes_the_spelling(editor):
    editor.open("main.xl", 'print "😀", len("a")\n')
    editor.wait("#vim.diagnostic.get(0) == 1")
    editor.vim.exec_lua("vim.lsp.buf.code_action({ apply = true })")
    editor.wait("#vim.diagnostic.get(0) == 0")
    assert editor.text() == 'print "😀", length("a")'
