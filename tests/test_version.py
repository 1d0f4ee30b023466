"""The release has one version, wherever it is shown."""

import re

import abm
import chagas
from tests.support import ROOT, sis


def test_the_command_and_the_ensemble_give_the_version(command):
    shown = command("--version")
    assert (shown.status, shown.out) == (0, f"{chagas.__version__}\n")
    assert abm.simulate(sis(), replicates=1).attrs["version"] == chagas.__version__


def test_the_citation_is_of_this_version():
    citation = (ROOT / "CITATION.cff").read_text("utf-8")
    assert re.findall(r"^version: (.+)$", citation, re.MULTILINE) == [chagas.__version__]
