"""Scenarios, results and figures show themselves in a real Jupyter kernel."""

import base64
import os

import nbformat
from nbclient import NotebookClient

from tests.support import ROOT

CELLS = {
    "imports": "import abm, chagas, compare, deterministic",
    "scenario": (
        'scenario = chagas.scenario("bednets", size=50, duration="20y", replicates=20, seed=1,\n'
        '                           parameters={"p": 0.2})\nscenario'
    ),
    "analysis": "deterministic.analyse(scenario)",
    "comparison": (
        "ensemble = abm.simulate(scenario, workers=1)\nresult = compare.means(scenario, ensemble)\n"
        "result"
    ),
    "figure": 'compare.plot(result, "ensemble")',
    "table": (
        'nets = {"<i>nets</i>": chagas.scenario(scenario, parameters={"p": 0.8})}\n'
        "compare.averted(scenario, nets, workers=1)"
    ),
    "xarray": (
        'mean = ensemble["Ih"].mean("replicate", keep_attrs=True)\n'
        'mean.plot(x="years")[0].axes.get_ylabel()'
    ),
}


def executed(folder):
    notebook = nbformat.v4.new_notebook(cells=list(map(nbformat.v4.new_code_cell, CELLS.values())))
    settings = {"PYTHONPATH": str(ROOT), "IPYTHONDIR": str(folder / "ipython")}
    environment = {name: value for name, value in os.environ.items() if name != "MPLBACKEND"}
    client = NotebookClient(notebook, timeout=900, kernel_name="python3")
    return client.execute(cwd=str(folder), env=environment | settings)


def test_a_notebook_shows_each_thing_once(tmp_path):
    outputs = dict(zip(CELLS, (cell.outputs for cell in executed(tmp_path).cells), strict=True))
    shown = {}
    for name in ("scenario", "analysis", "comparison", "figure", "table"):
        [shown[name]] = [each["data"] for each in outputs[name] if "data" in each]
    for words in ("50 people", "p = 0.2", "Han et al. 2020"):
        assert words in shown["scenario"]["text/html"]
    assert "Can infection invade?" in shown["analysis"]["text/html"]
    assert "Infected people after 20 years" in shown["comparison"]["text/plain"]
    for name in ("analysis", "comparison", "table"):
        assert shown[name]["text/html"].count("<img") == 1
    assert base64.b64decode(shown["figure"]["image/png"]).startswith(b"\x89PNG")
    assert "&lt;i&gt;nets" in shown["table"]["text/html"]
    assert "<i>" not in shown["table"]["text/html"]
    assert "Infectious people" in outputs["xarray"][0]["data"]["text/plain"]
