import contextlib
import os
import re
import shutil
import socket
import subprocess
import sys
import time

import numpy as np
import pytest

import abm
import chagas
from experiments.view.live import LiveRun
from experiments.view.pictures import pictures
from tests.support import ROOT

CHROMIUM = shutil.which("chromium") or shutil.which("chromium-browser")
COMMAND = [sys.executable, "-m", "experiments.cli"]
SPRAYED = """
base = "village"
duration = "12y"
[[events]]
at = "2y"
every = "3y"
remove = { Sr = 0.9, Er = 0.9, Ir = 0.9 }
houses = 0.8
[[events]]
at = "10y"
set = { p = 0.63 }
"""
DRAWN = 'base = "chaco"\nduration = "10y"\nuncertain = "posterior"\n'
needs_chromium = pytest.mark.skipif(
    not CHROMIUM and not os.environ.get("CI"), reason="Chromium is not installed"
)


def finished(scenario, replicate=0, moved=None):
    run = LiveRun(scenario, replicate, moved or {})
    while run.is_running:
        run.step()
    return run


@pytest.fixture
def sprayed(tmp_path):
    (path := tmp_path / "sprayed.toml").write_text(SPRAYED)
    return chagas.scenario(path, seed=1)


@pytest.mark.parametrize(
    ("name", "settings"),
    [
        ("village", {"parameters": {"p": 0.33}}),
        ("village", {"engine": "agents", "size": 60, "refusing": 0.2}),
        ("bednets", {"steady": "on"}),
        ("bednets", {"uncertain": {"a0": {"low": 1e-4, "high": 4e-4}}}),
        ("wave", {}),
    ],
)
def test_an_untouched_run_is_that_replicate_of_the_ensemble(name, settings):
    scenario = chagas.scenario(name, seed=4, duration="10y", replicates=2, **settings)
    ensemble = abm.simulate(scenario, workers=1)
    for replicate in (0, 1):
        run = finished(scenario, replicate)
        for variable in set(scenario.model.variables) - set(run.plan.left_out):
            shown = [record.values[variable] for record in run.records]
            assert shown == ensemble[variable].sel(replicate=replicate).values.tolist()


@pytest.mark.parametrize("name", ["bednets", "bednet-choice", "village", "chaco"])
def test_each_model_with_nets_has_a_slider_for_their_use(name):
    scenario = chagas.scenario(name, seed=1, duration="1y", parameters={"p": 0.33})
    assert LiveRun(scenario, 0, {}).sliders[0][:3] == ("p", "Net use (p)", 0.33)
    assert LiveRun(scenario, 0, {"p": 0.8}).scenario.parameters["p"] == 0.8


@pytest.mark.parametrize("name", ["congenital", "newborn-therapy", "wave"])
def test_a_p_that_is_not_of_nets_has_no_slider(name):
    assert LiveRun(chagas.scenario(name, seed=1), 0, {}).sliders == []


def test_the_slider_of_nets_that_was_moved_last_is_the_one_in_force():
    scenario = chagas.scenario("bednet-choice", seed=1, duration="10y")
    by_cost = finished(scenario, moved={"p": 0.0, "C_ITN": 0.0})
    at_random = finished(scenario, moved={"C_ITN": 0.0, "p": 0.0})
    assert by_cost.records[-1].values["net_users"] > 490  # of 500, since a free net is taken
    assert at_random.records[-1].values["net_users"] == 0


def test_extra_spraying_joins_the_scenario_s_own_events(sprayed):
    events = LiveRun(sprayed, 0, {"spraying": 0.5}).scenario.events
    assert events[:2] == sprayed.events
    assert [(each.at, each.every, each.houses) for each in events[2:]] == [(1825, 730, 0.5)]


def test_the_ode_on_the_page_names_the_waits_that_it_lacks(sprayed):
    assert "exponential waits for birth and ageing" in LiveRun(sprayed, 0, {}).present().text()


def test_events_are_named_and_marked_and_change_the_values_in_force(sprayed):
    run = LiveRun(sprayed, 0, {})
    assert re.search(r"p +0\.1\n", run.present().text())
    assert re.search(r"p +0\.63\n", finished(sprayed).present().text())
    assert re.search(r"1 +An event at 2 years and every 3 years", run.settings().text())
    [axes] = pictures(run)[1].axes
    marked = [segment[0, 0] for segment in axes.collections[0].get_segments()]
    assert np.allclose(marked, [2, 5, 8, 10, 11])
    assert [(each.get_position()[0], each.get_text()) for each in axes.texts] == [
        (2, "1"),
        (10, "2"),
    ]


def test_a_busy_port_is_named():
    with socket.create_server(("localhost", 0)) as taken:
        port = taken.getsockname()[1]
        command = [*COMMAND, "view", "congenital", "--port", str(port)]
        done = subprocess.run(command, cwd=ROOT, capture_output=True, text=True, timeout=120)
    assert done.returncode == 2
    assert f"Port {port} is in use" in done.stderr


@contextlib.contextmanager
def served(*arguments):
    with socket.create_server(("localhost", 0)) as free:
        port = free.getsockname()[1]
    with subprocess.Popen([*COMMAND, "view", *arguments, "--port", str(port)], cwd=ROOT) as server:
        try:
            for _ in range(600):
                assert server.poll() is None
                with socket.socket() as probe:
                    if probe.connect_ex(("localhost", port)) == 0:
                        break
                time.sleep(0.2)
            yield f"http://localhost:{port}"
        finally:
            server.terminate()


@contextlib.contextmanager
def viewed(*arguments, width=1400):
    from playwright.sync_api import sync_playwright

    with served(*arguments) as address, sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=CHROMIUM)
        page = browser.new_page(viewport={"width": width, "height": 950})
        page.route(
            "**/*",
            lambda route: (
                route.continue_() if route.request.url.startswith(address) else route.abort()
            ),
        )
        page.set_default_timeout(120_000)
        page.goto(address)
        page.get_by_text("After 0 ").wait_for()
        yield page


def press(page, button, then):
    page.get_by_role("button", name=button).click()
    page.get_by_text(then).wait_for()


def numbers(page):
    rows = page.locator("table").first.locator("tr").all_inner_texts()
    return {label: int(count.replace(",", "")) for label, count in (r.split("\t") for r in rows)}


@pytest.mark.slow
@needs_chromium
@pytest.mark.parametrize(
    ("source", "options", "end"),
    [
        ("village", ["--set", "p=0.33"], 50),  # between two of the slider's steps
        ("bednets", [], 50),
        ("chaco", [], 50),
        pytest.param(SPRAYED, ["--engine", "agents"], 12, id="sprayed"),
        pytest.param(DRAWN, [], 10, id="drawn"),
    ],
)
def test_an_untouched_view_gives_the_numbers_of_run(source, options, end, tmp_path):
    if "\n" in source:
        (path := tmp_path / "given.toml").write_text(source)
        source = str(path)
    arguments = [source, *options, "--seed", "7"]
    run = [*COMMAND, "run", *arguments, "--replicates", "2", "--out", str(tmp_path / "out")]
    subprocess.run(run, cwd=ROOT, check=True)
    with viewed(*arguments) as page:
        press(page, "To the end", f"After {end} years")
        shown = numbers(page)
        assert page.get_by_text("This is replicate 0 of").is_visible()
    with abm.open_ensemble(tmp_path / "out" / "ensemble.nc") as ensemble:
        last = ensemble.sel(replicate=0).isel(time=-1).load()
    cases = chagas.scenario(source).model.case_compartments
    assert shown.pop("Infected people") == sum(last[name] for name in cases)
    new = shown.pop("New infections of people, in all")
    if "bite_infections" in last:
        assert new == last["bite_infections"] + last["congenital_infections"]
    assert len(shown) >= 3
    for label, count in shown.items():
        assert count == last[re.search(r"\((\w+)\)$", label)[1]]


@pytest.mark.slow
@needs_chromium
def test_reset_during_play_ends_at_year_0():
    with viewed("village", "--seed", "1", "--size", "60") as page:
        start = numbers(page)
        for pause in np.linspace(0, 0.9, 10):  # so that it falls in each part of a frame
            press(page, "Play", re.compile("After [1-9]"))
            time.sleep(pause)
            assert page.get_by_role("button", name="Pause").is_enabled()  # it is still playing
            press(page, "Reset", "After 0 days")
            time.sleep(1.5)
            assert page.get_by_text("After 0 days").is_visible()
            assert numbers(page) == start


@needs_chromium
def test_a_slider_acts_once_moved_and_covers_nothing_on_a_phone():
    with viewed("village", "--seed", "1", "--size", "60", "--set", "p=0.33", width=375) as page:
        start = numbers(page)
        slider = page.locator(".slider", has_text="Net use (p): 0.33")
        picture = page.locator("img.widget-image").first
        picture.click(trial=True)  # which waits for as long as something covers it
        box = picture.bounding_box()
        assert 0 <= box["x"] < box["x"] + box["width"] <= 375
        press(page, "Step", "After 1 year")
        slider.locator(".v-slider").click()
        page.get_by_text("Net use (p): 0.5").wait_for()
        assert page.get_by_text("This is not the scenario as given").is_visible()
        assert page.get_by_text("After 0 days").is_visible()
        assert numbers(page) != start
        press(page, "Undo sliders", "Net use (p): 0.33")
        assert numbers(page) == start


@pytest.mark.slow
@needs_chromium
def test_a_user_s_text_stays_text(tmp_path):
    text = "<b id=mine>{{ 6 * 7 }}</b> $_$"
    (path := tmp_path / "own.toml").write_text(
        f"""
        duration = "1y"
        [model]
        name = "{text}"
        time_unit = "day"
        compartments = ["S", "I"]
        infected = ["I"]
        flows = [{{ from = "S", to = "I", rate = "0.01 * S * I / 100" }}]
        [start]
        S = 95
        I = 5
        """
    )
    with viewed(str(path)) as page:
        assert page.locator("h1").inner_text() == text
        assert page.get_by_text(f"{text} · 100 people").is_visible()
        assert page.locator("#mine").count() == 0
        assert page.locator("img.widget-image").count() == 1
