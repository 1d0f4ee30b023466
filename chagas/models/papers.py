"""The papers that the built-in models come from."""

from collections.abc import Mapping

HAN = "Han et al. 2020"
BOUKAABAR = "Boukaabar et al. 2024"
RAIMUNDO = "Raimundo et al. 2010"
GONZALEZ_PARRA = "González-Parra et al. 2015"
STEINDORF = "Steindorf and Maidana"

CITATIONS = {
    HAN: f"{HAN}, doi:10.1371/journal.pntd.0008833",
    BOUKAABAR: f"{BOUKAABAR}, doi:10.1101/2024.02.18.24302989",
    RAIMUNDO: f"{RAIMUNDO}, doi:10.1016/j.biosystems.2009.11.005",
    GONZALEZ_PARRA: f"{GONZALEZ_PARRA}, doi:10.1016/j.phrp.2015.09.001",
    STEINDORF: f"{STEINDORF}, Describing Chagas disease spread by traveling waves, Proceeding "
    "Series of the Brazilian Society of Computational and Applied Mathematics",
}


def same_r0(r0: float, _: Mapping[str, float]) -> float:
    """For a model whose sources count generations as we do, from person to person."""
    return r0
