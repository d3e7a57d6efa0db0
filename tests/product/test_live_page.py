"""The live page in a browser, and who may reach it."""

import http.client
import json
import socket
import stat
from urllib.parse import urlsplit

import pytest
from builders import ring
from playwright.sync_api import expect
from tabs import PATIENCE_S, shown
from websockets.exceptions import ConnectionClosed, InvalidStatus

import anabranch
from anabranch.orchestrator.inputs.errors import InputError
from anabranch.orchestrator.live import server
from anabranch.orchestrator.live.requests import MAX_REQUEST_BYTES
from anabranch.orchestrator.runtimes.launching import Launcher

ODD = "</script><img src=x onerror=f()>"


def test_a_link_is_failed_by_a_click_and_the_lesson_replays(browser, tmp_path, monkeypatch):
    scenario = json.loads(json.dumps(ring(protocol="shortest-path")).replace("south", ODD))
    scenario["topology"]["links"][-1]["capacity"] = "20Mbps"
    page, errors, fetched = browser.new_page(), [], []
    page.set_default_timeout(1000 * PATIENCE_S)
    expect.set_options(timeout=1000 * PATIENCE_S)
    page.on("pageerror", errors.append)
    page.on("console", lambda message: message.type == "error" and errors.append(message.text))
    page.on("request", lambda request: fetched.append(request.url))

    def order_for_link(button, state):
        box = page.locator(".grip", has_text="north → east").bounding_box()
        page.mouse.click(box["x"] + box["width"] / 2, box["y"] + box["height"] / 2)
        expect(page.locator("#chosen-title")).to_contain_text("north")  # a node has such buttons
        page.get_by_role("button", name=button).click()
        expect(page.locator("#chosen-state")).to_have_text(state)

    def expect_next_hop(name):
        page.locator(".node", has_text="west").click()
        row = page.locator("#readings table").last.locator("tr", has_text="east")
        expect(row.locator("td").nth(1)).to_have_text(name)

    def expect_widths(meaning):
        expect(page.locator("#key span:visible").first).to_have_text(meaning)

    def step(title):
        page.click("#step")
        expect(page.locator("#changes h3")).to_have_text([title])

    def play(state):
        page.click("#play")
        expect(page.locator("#state")).to_contain_text(state)

    monkeypatch.setattr(server, "_LAST_REPLY_S", PATIENCE_S)
    with shown(scenario, tmp_path, speed=0.1) as run:
        page.goto(run.url)
        expect(page.locator("#timeline .js-plotly-plot")).to_have_count(2)
        expect_widths("10 Mbps")
        page.select_option("#destination", "east")
        expect_widths("Width: share of a node's traffic")
        expect_next_hop("north")
        order_for_link("Fail", "Down")
        for title in ("north, at 0.000000 s", "west, at 0.002000 s", "north, at 0.012000 s"):
            step(title)
        expect_next_hop(ODD)
        order_for_link("Repair", "Up")
        step("north, at 0.018000 s")
        expect(page.locator("#changes")).to_contain_text("Distances from east")
        expect(page.locator("#changes code").last).to_contain_text("destination=east")

        play("running")
        expect_next_hop("north")
        order_for_link("Fail", "Down")
        expect_next_hop(ODD)
        play("paused")
        page.select_option("#speed", label="flat out")
        play("ended")
        kinds = [fault["kind"] for fault in run.summary()["faults"]]
        assert kinds == ["link-down", "link-up", "link-down"]
        assert run.replays()
    assert (page.locator("img").count(), errors, fetched) == (0, [], [run.url])
    page.close()
    token = run.url.rpartition("=")[2].encode()
    assert not [path for path in tmp_path.iterdir() if token in path.read_bytes()]


def test_only_its_own_page_with_the_token_is_served_and_nothing_stops_the_run(tmp_path):
    with shown(ring(duration="8s"), tmp_path) as run:
        listed, place = tmp_path / "live.json", urlsplit(run.url)
        assert json.loads(listed.read_text())["url"] == run.url
        assert (stat.S_IMODE(listed.stat().st_mode), place.hostname) == (0o600, "127.0.0.1")

        def get(target, **headers):
            connection = http.client.HTTPConnection(place.netloc, timeout=PATIENCE_S)
            connection.request("GET", target, headers=headers)
            response = connection.getresponse()
            return response.status, b"north" in response.read()

        assert get(f"/?{place.query}") == (200, True)
        assert get(f"/live.json?{place.query}") == (404, False)
        for target in ("/", "/?token=", "/?token=%C3%A9", f"/?{place.query[:-1]}", "/socket"):
            assert get(target) == (403, False)
        assert get(f"/?{place.query}", Host=f"example.test:{place.port}") == (403, False)
        with pytest.raises(InvalidStatus, match="403"), run.tab(origin="http://example.test"):
            pass
        for junk in (b"\xff\x00 nonsense\r\n\r\n", b"GET /" + b"a" * 20_000 + b" HTTP/1.1\r\n\r\n"):
            with socket.create_connection((place.hostname, place.port), PATIENCE_S) as raw:
                raw.sendall(junk)
                try:
                    assert not raw.recv(100).startswith(b"HTTP/1.1 200")
                except ConnectionResetError:
                    continue
        with run.tab() as tab:
            for text in ("{", "[" * 5000, b"\xff", '{"do": "exit"}', '{"do": "look", "node": 4}'):
                tab.socket.send(text)
                assert "error" in json.loads(tab.socket.recv(PATIENCE_S))
            assert "error" in tab.ask("speed", speed=0)
            assert (
                "has no link"
                in tab.ask("inject", fault={"kind": "link-down", "link": ["west", "east"]})["error"]
            )
            with pytest.raises(ConnectionClosed, match="1009"):
                tab.ask("x" * MAX_REQUEST_BYTES)
        with run.tab() as tab:
            tab.finish()
        assert run.summary()["digest"] == anabranch.run(ring(duration="8s")).summary["digest"]


def test_a_tab_that_never_reads_does_not_hold_the_run_up(tmp_path):
    with shown(ring(duration="8s"), tmp_path) as run:
        place = urlsplit(run.url)
        with socket.create_connection((place.hostname, place.port)) as stuck, run.tab() as tab:
            stuck.sendall(f"GET /?{place.query} HTTP/1.1\r\nHost: {place.netloc}\r\n\r\n".encode())
            with run.tab(max_queue=1, close_timeout=0) as deaf:
                for _ in range(1000):
                    deaf.socket.send('{"do": "look", "charts": true}')
                assert tab.finish()["time_s"] == 8
                assert run.summary()["status"] == "completed"


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        (["--paused"], "only for a run with the live page"),
        (["--live", "--workers", "2"], "virtual"),
    ],
)
def test_options_that_do_not_go_together_are_refused(options, cause, invoke, tmp_path):
    with pytest.raises(InputError, match=cause):
        invoke("run", "reroute", *options)
    assert not list(tmp_path.iterdir())


def test_it_is_refused_on_mpi():
    with pytest.raises(InputError, match="cannot be used with --runtime mpi"):
        Launcher("mpi", live=True)
