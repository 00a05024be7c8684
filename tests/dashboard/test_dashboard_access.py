"""Who can reach the dashboard, and what becomes of a page that misbehaves."""

import asyncio
import json

import pytest
from dashboard_bench import get, open_socket, served, start, state, station_on
from serial_bench import PATIENCE_S, wait_for
from tornado.httpclient import HTTPClientError

from gatebench.dashboard.access import Access


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    with station_on(tmp_path_factory.mktemp("site")) as station, served(station) as url:
        yield station, url


def socket_status(url, query=None, **headers):
    async def attempt():
        try:
            (await open_socket(url, query, **headers)).close()
        except HTTPClientError as error:
            return error.code
        return 101

    return asyncio.run(attempt())


def test_the_printed_address_opens_the_page_and_its_socket(site):
    response = get(site[1])
    assert (response.status, socket_status(site[1])) == (200, 101)
    for rule in ("default-src 'none'", "script-src 'self';", "frame-ancestors 'none'"):
        assert rule in response.headers["Content-Security-Policy"]


@pytest.mark.parametrize("query", ["", "token=", "token=guess", "token=%C3%A9"])
def test_nothing_is_served_without_the_token(site, query):
    for path in ("/", "/guess/page/main.js", "/faults.csv", "/recordings/a.csv", "/other"):
        assert get(site[1], f"{path}?{query}").status == 403
    assert socket_status(site[1], query) == 403


@pytest.mark.parametrize(
    "headers",
    [
        {"Host": "rebound.example", "Origin": "http://rebound.example"},
        {"Host": "localhost.example", "Origin": "http://localhost.example"},
        {"Origin": "http://other.example"},
        {"Origin": "http://127.0.0.1:1"},
        {"Origin": "null"},
    ],
)
def test_a_foreign_host_or_origin_is_refused_even_with_the_token(site, headers):
    assert (get(site[1], **headers).status, socket_status(site[1], **headers)) == (403, 403)


def test_a_socket_must_name_its_origin(site):
    assert socket_status(site[1], Origin=None) == 403


def test_only_the_page_and_its_own_recordings_can_be_fetched(site):
    station, url = site
    token = url.partition("token=")[2]
    with open(station.report()["recordings"]["folder"] + "/private.csv", "w"):
        pass
    assert get(url, f"/{token}/page/main.js").status == 200
    for path in ("/recordings/private.csv", f"/{token}/page/../server.py", f"/{token}/page/..%2Fserver.py"):
        assert get(url, f"{path}?token={token}").status == 404


def test_listening_everywhere_admits_addresses_but_no_strange_name():
    access = Access("0.0.0.0")
    assert access.token != Access("0.0.0.0").token
    assert not access.loopback_only
    assert access.refusal("192.0.2.7:80", "http://192.0.2.7:80", access.token) is None
    assert access.refusal("rebound.example:80", None, access.token)


@pytest.mark.parametrize("last_words", [None, "not JSON"])
def test_a_page_that_falls_silent_or_babbles_is_dropped_and_switching_stops(tmp_path, last_words):
    async def visit(url):
        page = await open_socket(url)
        page.write_message(json.dumps(["beat", {}]))
        if last_words:
            page.write_message(last_words)
        messages = 0
        while await asyncio.wait_for(page.read_message(), PATIENCE_S):
            messages += 1
        page.close()
        return messages

    with station_on(tmp_path) as station, served(station) as url:
        start(station)
        if not last_words:
            del station.patience_s
        assert asyncio.run(visit(url)) <= 2  # the board, and one frame for the one beat
        wait_for(lambda: state(station) == "armed")
