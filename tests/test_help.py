"""`help()` explains each argument of each public function, class and method."""

import importlib
import inspect
import pickle
import pydoc
import re

import pytest

import abm
from abm.ensembles import Running, with_running_options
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
            for member in vars(value) if inspect.isclass(value) else ():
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


@pytest.mark.parametrize("name", [name for name in CALLABLES if name not in SYMPY_FUNCTIONS])
def test_no_signature_hides_the_running_options(name):
    assert "running" not in arguments(name, CALLABLES[name])


def test_help_shows_every_running_option():
    text = pydoc.render_doc(abm.simulate, renderer=pydoc.plaintext)
    for option in Running.__optional_keys__:
        assert f"{option}=None" in text
        assert f"    {option}: " in text


def test_the_options_go_after_a_functions_own_arguments_and_before_what_follows():
    @with_running_options
    def study(size, *, progress=False, **running):
        """Do a study.

        Args:
            size: The number
                of people.
            progress: Its own.

        Returns:
            The options.
        """
        return running

    assert described(study) == list(inspect.signature(study).parameters)
    assert study.__doc__.endswith("for the dogs.\n\nReturns:\n    The options.")
    assert study(3, workers=2) == {"workers": 2}


def test_an_unknown_keyword_is_refused_with_the_nearest():
    with pytest.raises(TypeError, match=r"simulate\(\) .* 'worker': did you mean 'workers'\?"):
        abm.simulate(sis(), worker=1)
    with pytest.raises(TypeError, match="'duration': it takes scenario, replicates, seed"):
        abm.simulate(sis(), duration=1)


def test_simulate_can_still_be_sent_to_another_process():
    assert pickle.loads(pickle.dumps(abm.simulate)) is abm.simulate
