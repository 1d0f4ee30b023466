"""An edited agent class never gets the old checkpoints, and an unchanged one does."""

import importlib
import sys
import textwrap

import pytest
import xarray as xr

import abm
import chagas
from abm.engine.plan import SimulationPlan
from abm.ensembles.jobs import BatchRunner
from tests.processes import python
from tests.support import sis

IMPORTS = """
import abc, collections, contextlib, dataclasses, enum, functools, logging, math, os, random, re
import threading, types, typing
from pathlib import Path
import numba, numpy as np, pandas as pd, scipy.stats
import abm, chagas
"""
HELPERS = """
RATE = EDIT
def rate(): return EDIT
"""
# What comes before the class, and its body. An edit puts another digit in place of EDIT.
EDITS = {
    "method": ("", "def f(self): return EDIT"),
    "property": ("", "@property\ndef f(self): return EDIT"),
    "setter": ("", "f = property(None, lambda self, value: EDIT)"),
    "cached property": ("", "@functools.cached_property\ndef f(self): return EDIT"),
    "static method": ("", "@staticmethod\ndef f(): return EDIT"),
    "class method": ("", "@classmethod\ndef f(cls): return EDIT"),
    "partial method": ("", "f = functools.partialmethod(lambda self, x: x, EDIT)"),
    "dispatch": (
        "@functools.singledispatch\ndef g(x): pass\ng.register(int, lambda x: EDIT)",
        "def f(self): return g(1)",
    ),
    "default": ("", "def f(self, x=EDIT): return x"),
    "keyword default": ("", "def f(self, *, x=EDIT): return x"),
    "name of an argument": ("", "def f(self, xEDIT): return xEDIT"),
    "generator expression": ("RATE = EDIT", "def f(self): return sum(RATE for _ in 'ab')"),
    "inner function": ("RATE = EDIT", "def f(self): return lambda: lambda: RATE"),
    "middle of an array": ("A = np.zeros(5000); A[2500] = EDIT", "table = A"),
    "last digits of an array": ("A = np.array([1.00000000000EDIT])", "def f(self): return A"),
    "array in a dict": ("A = np.zeros(5000); A[2500] = EDIT", "tables = {'a': [A]}"),
    "mask": ("", "table = np.ma.masked_equal([1, 2], EDIT)"),
    "data frame": ("T = pd.DataFrame({'a': range(999)}); T.loc[500] = EDIT", "table = T"),
    "set": ("", "houses = {'a', 'b', 'c', 'EDIT'}"),
    "bytes": ("", "code = b'EDIT'"),
    "slots": ("class P: __slots__ = ['x']\np = P(); p.x = EDIT", "policy = p"),
    "helper": ("def h(): return EDIT\ndef g(): return g or h()", "def f(self): return g()"),
    "helper's attribute": ("def g(): return g.x\ng.x = EDIT", "def f(self): return g()"),
    "cached helper": ("@functools.cache\ndef g(): return EDIT", "def f(self): return g()"),
    "compiled helper": ("@numba.njit\ndef g(): return EDIT", "def f(self): return g()"),
    "vectorised helper": ("g = np.vectorize(lambda x: EDIT)", "def f(self): return g(1)"),
    "library's decorator": ("", "@contextlib.contextmanager\ndef f(self): yield EDIT"),
    "library's function": ("g = [0, math.sin, math.cos][EDIT]", "def f(self): return g(1)"),
    "closure": ("def make(x): return lambda self: x", "f = make(lambda: EDIT)"),
    "bound method": ("get = {'a': EDIT}.get", "def f(self): return get('a')"),
    "namespace": ("P = types.SimpleNamespace(x=EDIT)", "def f(self): return P.x"),
    "dataclass": ("@dataclasses.dataclass\nclass P: x: int = 0\np = P(EDIT)", "policy = p"),
    "named tuple": ("class P(typing.NamedTuple): x: int = EDIT", "def f(self): return P().x"),
    "enum": ("class P(enum.Enum): A = EDIT", "def f(self): return P.A.value"),
    "object's method": ("class P(abc.ABC):\n def g(self): return EDIT", "policy = P()"),
    "unpickled attribute": (
        "class P:\n def __getstate__(self): return {}\np = P(); p.x = EDIT",
        "policy = p",
    ),
    "distribution": ("", "wait = scipy.stats.gamma(EDIT)"),
    "pattern": ("log = logging.getLogger('own')", "rules = re.compile('EDIT'), log"),
    "scenario": ("S = chagas.scenario('bednets', size=EDIT0)", "def f(self): return S.size"),
    "module's value": ("import own_helpers", "def f(self): return own_helpers.RATE"),
    "module's function": ("import own_helpers", "def f(self): return own_helpers.rate()"),
    "whole module": ("import own_helpers", "def f(self, x): return getattr(own_helpers, x)"),
    "inner import": ("", "def f(self):\n from own_helpers import rate\n return rate()"),
    "mixin after Human": ("class Mixin:\n def g(self): return EDIT", "pass"),
}
DOUBTS = {
    "open": "def f(self): return open('rates.txt').read()",
    "path": "def f(self): return Path('rates.txt').read_text()",
    "np.load": "def f(self): return np.load('rates.npy')",
    "read_csv": "read = staticmethod(pd.read_csv)",
    "environment": "def f(self): return os.environ['RATE']",
    "expandvars": "def f(self): return os.path.expandvars('$RATE')",
    "globals": "def f(self): return globals()['RATE']",
    "lock": "lock = threading.Lock()",
}


def source(before, body):
    body = textwrap.indent(body, "    ")
    return f"{IMPORTS}\nclass Mixin: pass\n{before}\nclass Own(abm.Human, Mixin):\n{body}\n"


@pytest.fixture(scope="module")
def plan():
    return SimulationPlan(sis(engine="agents"))


@pytest.fixture
def load(tmp_path, monkeypatch):
    """Write a user's files with a digit in place of EDIT, and import the class afresh."""
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)

    def forget():
        for name in ("own_agents", "own_helpers"):
            sys.modules.pop(name, None)

    def load(text, digit=1):
        forget()
        (tmp_path / "own_agents.py").write_text(text.replace("EDIT", str(digit)))
        (tmp_path / "own_helpers.py").write_text(HELPERS.replace("EDIT", str(digit)))
        importlib.invalidate_caches()
        return importlib.import_module("own_agents").Own

    yield load
    forget()


@pytest.mark.parametrize("case", EDITS)
def test_an_edit_changes_the_digest_and_a_comment_does_not(case, plan, load):
    text = source(*EDITS[case])
    first = BatchRunner(plan, {abm.Human: load(text, 1)}).fingerprint
    assert BatchRunner(plan, {abm.Human: load(text, 2)}).fingerprint != first
    assert BatchRunner(plan, {abm.Human: load(f"# A comment.\n{text}", 1)}).fingerprint == first


@pytest.mark.parametrize("case", DOUBTS)
def test_a_class_that_cannot_be_compared_is_computed_again(case, load, tmp_path, caplog, computed):
    own = load(source("", DOUBTS[case]))
    for _ in range(2):
        abm.simulate(sis(people=5), engine="agents", replicates=1, human=own, checkpoints=tmp_path)
    assert computed == [0, 0]
    assert "cannot be resumed" in caplog.text


def test_values_that_a_module_read_beforehand_are_no_cause_for_doubt(plan, load, tmp_path):
    (tmp_path / "own_tables.py").write_text(
        "def read(): \n with open(__file__) as file: return len(file.read())\nRATE = read()"
    )
    text = source("import own_tables", "def f(self): return own_tables.RATE + self.load")
    assert (
        BatchRunner(plan, {abm.Human: load(text)}).fingerprint
        == BatchRunner(plan, {abm.Human: load(text)}).fingerprint
    )


def test_an_unchanged_class_has_the_same_digest_in_a_new_process(plan, load, tmp_path):
    texts = [source(*case).replace("EDIT", "1") for case in EDITS.values()]
    here = [BatchRunner(plan, {abm.Human: load(text)}).fingerprint for text in texts]
    script = f"""

from abm.ensembles.jobs import BatchRunner
from abm.engine.plan import SimulationPlan
from tests.support import sis
plan = SimulationPlan(sis(engine="agents"))
for text in {texts!r}:
    exec(text)
    print(BatchRunner(plan, {{abm.Human: Own}}).fingerprint)
"""
    there = python(script, cwd=tmp_path, PYTHONHASHSEED="7").stdout.split()
    assert dict(zip(EDITS, there, strict=True)) == dict(zip(EDITS, here, strict=True))


VETO = """
@staticmethod
def acts(): return EDIT > 1
def act(self, rule, chances):
    if self.acts(): super().act(rule, chances)
"""


def test_an_edited_class_gives_its_own_numbers(load, tmp_path, computed):
    def run(digit, **options):
        own = load(source("", VETO), digit)
        return abm.simulate(sis(cases=9), engine="agents", replicates=2, human=own, **options)

    assert (run(1, checkpoints=tmp_path)["I"] == 9).all()
    xr.testing.assert_equal(run(2, checkpoints=tmp_path), run(2))
    computed.clear()
    assert (run(1, checkpoints=tmp_path)["I"] == 9).all()
    assert computed == [1]  # which checks the saved ones


@pytest.mark.slow
def test_worker_processes_do_not_run_a_class_as_it_was_before_an_edit(load, monkeypatch):
    monkeypatch.setenv("PYTHONDONTWRITEBYTECODE", "1")
    scenario = chagas.scenario(sis(cases=9), engine="agents", replicates=8)
    assert (abm.simulate(scenario, human=load(source("", VETO), 1), workers=2)["I"] == 9).all()
    edited = load(source("", VETO), 2)
    xr.testing.assert_equal(
        abm.simulate(scenario, human=edited, workers=2),
        abm.simulate(scenario, human=edited, workers=1),
    )
