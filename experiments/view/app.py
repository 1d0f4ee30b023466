"""The page that `chagas view` serves, of the pickled scenario that CHAGAS_VIEW names.

Mesa's SolaraViz runs only agents, can step a model that it has just reset, and covers a narrow page
with its controls. So the page has controls of its own.
"""

import os
import pickle
import threading
import time
from collections.abc import Callable, Mapping
from pathlib import Path

import solara

from chagas import InputError
from experiments.view.live import LiveRun
from experiments.view.pictures import pictures
from experiments.view.sliders import Slider

SCENARIO = pickle.loads(Path(os.environ["CHAGAS_VIEW"]).read_bytes())
_PAUSED, _PLAYING, _TO_THE_END = range(3)
_FRAME_SECONDS, _LEAP_SECONDS = 0.1, 2.0  # between frames in play, and on the way to the end
_ABOUT_SLIDERS = "Sliders give the values at the start. Moving one begins the run again."
_STYLE = """
.live { padding: 1rem; overflow-wrap: break-word; }
.live h1 { font-size: 1.25rem; }
.live .buttons { display: flex; flex-wrap: wrap; gap: .5rem; margin: .8rem 0; }
.live .hint { display: block; font-size: .8rem; opacity: .75; }
.live .pictures { display: grid; grid-template-columns: repeat(auto-fill, minmax(290px, 1fr)); }
.live .pictures img { width: 100%; height: auto; margin: .5rem 0 0; padding-right: .8rem; }
.live .slider { margin-bottom: .4rem; }
.live .columns { display: grid; grid-template-columns: 22rem minmax(0, 1fr); column-gap: 1.5rem; }
@media (max-width: 900px) {
  .live .columns { grid-template-columns: minmax(0, 1fr); }
  .live .side { display: contents; }
  .live .sliders, .live .settings { order: 1; }
}
"""


def _box(name: str) -> solara.Element:
    return solara.v.Html(tag="div", class_=name)


@solara.component  # type: ignore[untyped-decorator]
def Control(slider: Slider, move: Callable[[str, float], None]) -> None:
    with _box("slider"):
        solara.Text(f"{slider.label}: {slider.value:.6g}")
        track = solara.v.Slider(
            value=slider.value,
            max=slider.most,
            step=slider.step,
            thumb_label=True,
            hide_details=True,
        )
        solara.Text(slider.hint, classes=["hint"])
    # Only a hand fires this event. The value also changes as the slider rounds it to a step.
    solara.v.use_event(track, "change", lambda _, __, value: move(slider.name, float(value)))


@solara.component  # type: ignore[untyped-decorator]
def Pictures(run: LiveRun, records: int) -> None:
    """It is drawn again only when the run or the number of its `records` changes."""
    with _box("pictures"):
        for figure in pictures(run):
            solara.FigureMatplotlib(figure, format="png")


@solara.component  # type: ignore[untyped-decorator]
def Page() -> None:
    run, set_run = solara.use_state(solara.use_memo(lambda: LiveRun(SCENARIO, 0, {}), []))
    pace, set_pace = solara.use_state(_PAUSED)
    refusal, set_refusal = solara.use_state(None)
    frame, redraw = solara.use_state(0)

    def begin(replicate: int, moved: Mapping[str, float]) -> None:
        """A step that is under way belongs to the old run, and so cannot move the new one."""
        set_pace(_PAUSED)
        try:
            set_run(LiveRun(SCENARIO, replicate, moved))
            set_refusal(None)
        except InputError as error:
            set_refusal(error)

    def move(name: str, value: float) -> None:
        others = {key: each for key, each in run.moved.items() if key != name}
        begin(run.replicate, others | {name: value})

    def step() -> None:
        run.step()
        redraw(lambda drawn: drawn + 1)

    def play(stopped: threading.Event) -> None:
        """Make one frame. Drawing that starts the next, so the run never outpaces the page."""
        if is_going and not stopped.wait(_FRAME_SECONDS):
            due = time.monotonic() + (_LEAP_SECONDS if pace == _TO_THE_END else 0)
            while run.is_running and time.monotonic() < due and not stopped.is_set():
                run.step()
            step()

    is_going = pace != _PAUSED and run.is_running
    solara.use_thread(play, [run, pace, frame], intrusive_cancel=False)
    settings = solara.use_memo(lambda: run.settings().html(), [run])
    buttons = [
        (
            "Pause" if is_going else "Play",
            lambda: set_pace(_PAUSED if is_going else _PLAYING),
            run.is_running,
        ),
        ("Step", step, run.is_running and not is_going),
        ("To the end", lambda: set_pace(_TO_THE_END), run.is_running),
        ("Reset", lambda: begin(run.replicate, run.moved), True),
        ("Next replicate", lambda: begin(run.replicate + 1, run.moved), True),
        ("Undo sliders", lambda: begin(run.replicate, {}), bool(run.moved)),
    ]
    with _box("live"):
        solara.Title(f"Chagas: {SCENARIO.model.name}")
        solara.Style(_STYLE)
        solara.v.Html(tag="h1", children=[SCENARIO.model.title])
        with _box("columns"):
            with _box("side"):
                with _box("buttons"):
                    for label, action, is_enabled in buttons:
                        solara.Button(label, action, small=True, disabled=not is_enabled)
                solara.HTML(unsafe_innerHTML=run.present().html())  # which escapes all text
                with _box("sliders"):
                    for slider in run.sliders:  # each refusal puts them back
                        Control(slider, move).key(f"{slider.name} {id(refusal)}")
                    if run.sliders:
                        solara.Text(_ABOUT_SLIDERS, classes=["hint"])
                    if refusal:
                        solara.Error(str(refusal))
            with _box("side"):
                solara.HTML(unsafe_innerHTML=settings, classes=["settings"])
                Pictures(run, len(run.records))
