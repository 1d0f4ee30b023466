"""`help()` explains each argument of each public function, class and method."""

import importlib
import inspect
import pickle
import pydoc
import re

import pytest

import abm
import compare
from chagas.scenarios.specification import Specification
from tests.support import sis

PACKAGES = ["chagas", "deterministic", "abm", "compare"]
SYMPY_FUNCTIONS = {"chagas.minimum", "chagas.maximum", "chagas.ratio"}  # they have no signature


def public_callables():
    for package in PACKAGES:
        module = importlib.import_module(package)
        for name in module.__all__:
            value = getattr(module, name)
            if inspect.isfunction(value) or inspect.isclass(value):
                yield f"{package}.{name}", value
            members = [*vars(value)] if inspect.isclass(value) else []
            for member in members + [*vars(Specification)] * (name == "Scenario"):
                method = None if member.startswith("_") else getattr(value, member)
                if inspect.isroutine(method) and callable(method):
                    yield f"{package}.{name}.{member}", method


CALLABLES = dict(public_callables())


def arguments(name, value):
    if name in SYMPY_FUNCTIONS:
        return ["a", "b"]
    if inspect.isclass(value) and not inspect.isfunction(value.__init__):
        return []  # as of an error that takes only its message
    return [each for each in inspect.signature(value).parameters if each != "self"]


def described(value):
    """Return the names that have a description under "Args:", in order."""
    texts = [inspect.getdoc(value)]  # which an overriding method inherits
    texts += [value.__init__.__doc__] if inspect.isclass(value) else []
    text = "\n\n".join(inspect.cleandoc(each or "") for each in texts)
    section = re.search(r"^Args:((?:\n    .*)+)", text, re.MULTILINE)
    return re.findall(r"^    \**(\w+): \S", section[1], re.MULTILINE) if section else []


@pytest.mark.parametrize("name", CALLABLES)
def test_each_argument_is_described(name):
    value = CALLABLES[name]
    assert inspect.getdoc(value).splitlines()[0] in pydoc.plain(pydoc.render_doc(value))
    assert described(value) == arguments(name, value)


STUDIES = [name for name, value in CALLABLES.items() if "running" in arguments(name, value)]


@pytest.mark.parametrize("name", STUDIES)
def test_help_leads_to_every_running_option(name):
    assert "help(abm.Running)" in inspect.getdoc(CALLABLES[name])
    described = re.findall(r"^    (\w+): \S", inspect.getdoc(abm.Running), re.MULTILINE)
    assert described == list(abm.Running.__annotations__)


def test_an_unknown_keyword_is_refused_with_the_nearest():
    with pytest.raises(TypeError, match=r"'worker': did you mean 'workers'\?"):
        abm.simulate(sis(), worker=1)
    with pytest.raises(TypeError, match="'duration': choose from workers, client"):
        abm.simulate(sis(), duration=1)
    unsure = sis(uncertain={"beta": {"low": 1, "high": 3}})
    with pytest.raises(TypeError, match="'dog'"):
        compare.sensitivity(unsure, dog=abm.Individual)  # which makes no runs
    with pytest.raises(TypeError, match="'dog'"):
        compare.averted(sis(), {"less": sis(1)}, dog=abm.Individual)


def test_simulate_can_still_be_sent_to_another_process():
    assert pickle.loads(pickle.dumps(abm.simulate)) is abm.simulate
