import json
from urllib.parse import urlsplit

import pytest

from brainswitch.console.host import Console
from tests.app.console.pages import ask


@pytest.fixture(scope="module")
def url():
    with Console() as console:
        yield console.url


def test_the_page_is_served_on_loopback_under_a_strict_policy(url):
    page = ask(url)
    assert (urlsplit(url).hostname, page.status) == ("127.0.0.1", 200)
    assert "default-src 'none'" in page.headers["Content-Security-Policy"]
    assert "unsafe" not in page.headers["Content-Security-Policy"]


@pytest.mark.parametrize(("path", "body"), [("", None), ("state", None), ("console.js", None), ("actions/arm", "{}")])
def test_nothing_is_served_without_the_token_or_to_another_origin_or_host(url, path, body):
    parts = urlsplit(url)
    origin = f"http://{parts.netloc}"
    assert ask(url + path, body, Origin=origin).status in (200, 202)
    refused = [
        ask(f"{origin}/{path}", body),
        ask(f"{origin}/%C3%A9/{path}", body),
        ask(f"{url[:-2]}/{path}", body),
        ask(url + path, body, Origin="http://other.invalid"),
        ask(url + path, body, Origin="null"),
        ask(url + path, body, Host=f"other.invalid:{parts.port}"),
    ]
    assert [response.status for response in refused] == [403] * len(refused)


@pytest.mark.parametrize(
    ("name", "body", "status"),
    [
        ("note", json.dumps({"text": "x" * 5000}), 413),
        ("note", json.dumps({"text": "x" * 501}), 400),
        ("note", json.dumps({"text": "two\nlines"}), 400),
        ("note", r'{"text": "\ud800"}', 400),
        ("note", b"\xff{", 400),
        ("arm", "[]", 400),
        ("pellet", '{"count": 9}', 400),
        ("pellet", '{"dispenser": 0}', 400),
        ("threshold", '{"value": NaN}', 400),
        ("threshold", '{"value": "1"}', 400),
        ("feast", "{}", 404),
        ("pellet", None, 404),
    ],
)
def test_an_oversized_or_malformed_action_is_refused(url, name, body, status):
    assert ask(f"{url}actions/{name}", body).status == status


def test_a_flood_of_actions_is_refused_but_disarm_and_stop_always_get_through(url):
    assert any(ask(f"{url}actions/arm", "{}").status == 429 for _ in range(200))
    assert {ask(f"{url}actions/{name}", "{}").status for name in ("disarm", "stop") * 200} == {202}
