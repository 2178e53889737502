"""`xl lsp` as a process of its own, with pytest-lsp as the editor."""

import os

import pytest_lsp
from lsprotocol import types as lsp

SHAPES = "// The area of a square.\narea Side:real is Side * Side\narea T:text is 0\n"
MAIN = 'use SHAPES\ntwice X is X+X\nprint "😀", twice(area(2)), twice(1)\nprint aera(\n'


@pytest_lsp.fixture(config=pytest_lsp.ClientServerConfig(server_command=[os.environ["XL"], "lsp"]))
async def client(lsp_client: pytest_lsp.LanguageClient):
    await lsp_client.initialize_session(lsp.InitializeParams(capabilities=pytest_lsp.client_capabilities("neovim")))
    yield
    await lsp_client.shutdown_session()


async def opened(client, folder, text):
    (folder / "shapes.xl").write_text(SHAPES)
    uri = (folder / "main.xl").as_uri()
    client.text_document_did_open(lsp.DidOpenTextDocumentParams(lsp.TextDocumentItem(uri, "xl", 1, text)))
    await client.wait_for_notification(lsp.TEXT_DOCUMENT_PUBLISH_DIAGNOSTICS)
    return lsp.TextDocumentIdentifier(uri)


def starts(found):
    return [(one.range.start.line, one.range.start.character) for one in found]


async def test_diagnostics_follow_each_change(client, tmp_path):
    document = await opened(client, tmp_path, MAIN)
    assert "never closed" in client.diagnostics[document.uri][0].message
    end = lsp.Range(lsp.Position(3, 11), lsp.Position(3, 11))
    change = lsp.TextDocumentContentChangePartial(end, "3)")
    changed = lsp.VersionedTextDocumentIdentifier(uri=document.uri, version=2)
    client.text_document_did_change(lsp.DidChangeTextDocumentParams(changed, [change]))
    await client.wait_for_notification(lsp.TEXT_DOCUMENT_PUBLISH_DIAGNOSTICS)
    assert starts(client.diagnostics[document.uri]) == [(3, 6)]
    assert "did you mean `area`?" in client.diagnostics[document.uri][0].message


async def test_a_form_leads_to_the_rules_that_it_can_match_in_a_file_with_errors(client, tmp_path):
    document, area = await opened(client, tmp_path, MAIN), lsp.Position(2, 18)
    found = await client.text_document_definition_async(lsp.DefinitionParams(document, area))
    assert ([one.uri for one in found], starts(found)) == ([(tmp_path / "shapes.xl").as_uri()], [(1, 0)])
    hover = await client.text_document_hover_async(lsp.HoverParams(document, area))
    assert hover.contents.value == "```xl\narea Side:real\n```\nThe area of a square."
    library = await client.text_document_definition_async(lsp.DefinitionParams(document, lsp.Position(1, 12)))
    assert library[0].uri.endswith("numbers.xl")


async def test_references_count_in_utf16(client, tmp_path):
    document = await opened(client, tmp_path, MAIN)
    wanted = lsp.ReferenceParams(lsp.ReferenceContext(True), document, lsp.Position(1, 1))
    assert starts(await client.text_document_references_async(wanted)) == [(1, 0), (2, 12), (2, 28)]


async def test_completion_symbols_and_tokens(client, tmp_path):
    document = await opened(client, tmp_path, MAIN)

    async def labels(line, character):
        wanted = lsp.CompletionParams(document, lsp.Position(line, character))
        return {item.label for item in await client.text_document_completion_async(wanted)}

    assert {"X", "area", "twice", "print"} <= await labels(1, 12)
    assert "X" not in await labels(2, 3)
    symbols = await client.text_document_document_symbol_async(lsp.DocumentSymbolParams(document))
    assert [symbol.name for symbol in symbols] == ["twice X"]
    tokens = await client.text_document_semantic_tokens_full_async(lsp.SemanticTokensParams(document))
    function, parameter = 5, 6
    assert list(tokens.data[:10]) == [1, 0, 5, function, 0, 0, 6, 1, parameter, 0]


async def test_formatting(client, tmp_path):
    document = await opened(client, tmp_path, "twice X is X+X")
    wanted = lsp.DocumentFormattingParams(document, lsp.FormattingOptions(4, True))
    assert [edit.new_text for edit in await client.text_document_formatting_async(wanted)] == ["twice X is X + X\n"]
