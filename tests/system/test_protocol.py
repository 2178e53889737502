"""`xl lsp` with messages that no well-behaved client library would send."""

import json
import os
import re
import subprocess

DOCUMENT = {"uri": "untitled:1"}


def hover(number, character=0):
    position = {"line": 0, "character": character}
    return {"id": number, "method": "textDocument/hover", "params": {"textDocument": DOCUMENT, "position": position}}


def opened(text):
    return {"method": "textDocument/didOpen", "params": {"textDocument": {**DOCUMENT, "text": text, "version": 1}}}


def converse(*messages):
    """Sends them all at once, and gives the exit status and each answer by its number."""
    start = {"id": 0, "method": "initialize", "params": {"capabilities": {}}}
    bodies = [one if isinstance(one, str) else json.dumps(one) for one in (start, *messages, {"method": "exit"})]
    sent = "".join(f"Content-Length: {len(body)}\r\n\r\n{body}" for body in bodies).encode()
    result = subprocess.run([os.environ["XL"], "lsp"], input=sent, capture_output=True, check=False, timeout=60)
    answers = [json.loads(body) for body in re.split(rb"Content-Length: \d+\r\n\r\n", result.stdout)[1:]]
    return result.returncode, {one["id"]: one for one in answers if "id" in one}


def test_a_request_after_the_shutdown_is_refused():
    status, answers = converse({"id": 1, "method": "shutdown"}, hover(2))
    assert (status, answers[2]["error"]["code"]) == (0, -32600)


def test_a_lone_surrogate_takes_one_unit():
    status, answers = converse(opened('print "\ud800\\ud800😀", abs(1)'), hover(1, 19))
    assert status == 1 and "abs" in answers[1]["result"]["contents"]["value"]


def test_what_is_no_message_gets_an_error_and_ends_nothing():
    _, answers = converse("{nope", hover(1))
    assert (answers[None]["error"]["code"], answers[1]["result"]) == (-32700, None)


def test_a_request_that_is_cancelled_while_it_waits_is_not_worked_on():
    text = "".join(f"rule{n} X is X + {n}\n" for n in range(5000))
    _, answers = converse(opened(text), hover(1), hover(2), {"method": "$/cancelRequest", "params": {"id": 2}})
    assert "result" in answers[1] and answers[2]["error"]["code"] == -32800
