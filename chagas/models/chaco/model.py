"""The parts of `chaco` put together."""

import csv
import dataclasses
from pathlib import Path

from chagas.language import Model
from chagas.models import EDITIONS, villages
from chagas.models.chaco import demography, edition_1, sources
from chagas.models.chaco.bugs import add_colonies
from chagas.models.chaco.chronic import LATER_STAGES, add_heart_disease, add_treatment
from chagas.models.chaco.costs import add_valuation
from chagas.models.chaco.homes import USUAL_RESIDENTS, add_homes
from chagas.models.chaco.meals import add_meals
from chagas.models.chaco.measures import Measures, add_nets
from chagas.models.chaco.start import add_start
from chagas.models.chaco.turnover import add_turnover
from chagas.models.papers import HAN, same_r0
from chagas.models.villages import Inhabitants

_AGES = {
    "newborn": (0, 1),
    "preschool": (1, 5),
    "school": (5, 10),
    "teen": (10, 15),
    "adult": (15, 45),
    "elder": (45, 75),
}
_CHILDREN = ["preschool", "school", "teen"]
_OWN_VALUES = {
    "congenital_risk": (0.047, sources.HOWARD),
    "sensitivity": (0.34, f"microscopy, in {sources.NEWBORN_TESTS}; qPCR gives 0.84"),
    "newborn_cure": (0.96, sources.ALONSO_VEGA),
    "screening": (0.0, "a programme's choice"),
    "acute_treated": (0.0, "assumed"),
}


def declare(edition: int = EDITIONS["chaco"]) -> Model:
    model = Model(
        "chaco",
        time_unit="day",
        title="A village of the Argentine Chaco, with dogs, yards, heart disease and costs",
        citation=f"Calibrated to {sources.TSENG}, and {sources.CARDINAL}",
    )
    model.edition, is_first, true_ages = edition, edition == 1, edition > 2
    who = Inhabitants.declare(model, _AGES, LATER_STAGES)
    _add_outputs(model, who)
    add_homes(model)
    measures, screening = Measures.declare(model), villages.Screening.declare(model)
    measures.add_surveillance(model, who, add_colonies(model, who, measures))
    add_meals(model, who, measures)
    add_nets(model, who)
    delta = model.parameter("delta", 0.1, "per day", "end of incubation", f"{HAN}, Table 1")
    villages.add_acute_phase(model, who, delta)
    add_treatment(model, who, _CHILDREN)
    _add_births(model, who, screening)
    real = villages.add_human_lives(model, who, USUAL_RESIDENTS)
    real = real if true_ages else 0  # earlier editions changed nothing else with that option
    add_heart_disease(model, who, real)
    add_turnover(model, who)
    add_valuation(model)
    add_start(model, who, with_a_past=not is_first, holds_its_ages=true_ages)
    own = _OWN_VALUES | (edition_1.VALUES if is_first else {}) | demography.values(real)
    for name, (default, source) in own.items():
        shared = model.parameters[name]
        model.parameters[name] = dataclasses.replace(shared, default=default, source=source)
    _add_posterior(model, Path(edition_1.__file__ if is_first else __file__).parent)
    model.paper_r0 = same_r0
    villages.add_figures(model, also_live="infected_dogs")
    villages.add_defaults(model, 300, true_ages=true_ages)
    return model


def _add_outputs(model: Model, who: Inhabitants) -> None:
    cases = who.people(stage=who.stages[1:])
    for name, ages, span in (
        ("under5", ["newborn", "preschool"], "under 5"),
        ("child", _CHILDREN, "1 to 15"),
    ):
        group = who.people(age=ages)
        model.output(f"people_{name}", group, f"People aged {span}")
        model.output(f"infected_{name}", cases(age=ages), f"Infected people aged {span}")
    women = who.people(sex="female", age="adult", pregnant="no")
    model.output("women", women, "Women aged 15 to 45 who are not pregnant")


def _add_births(model: Model, who: Inhabitants, screening: villages.Screening) -> None:
    meaning = "risk at birth after the mother's treatment, as a share"
    treated = model.parameter("treated_risk", 0.05, "", meaning, sources.MORAES, high=1)
    birth = model.counter("births", "Births, in all")
    at_risk = birth + model.counter("births_at_risk", "Births to infected mothers, in all")
    villages.add_births(
        model,
        who,
        screening.false_alarm,
        usual=USUAL_RESIDENTS,
        once_treated=treated,
        tallies=(birth, at_risk),
    )
    screening.add_tests(model, who)


def _add_posterior(model: Model, folder: Path) -> None:
    model.calibration = folder / "calibration.toml"
    with (folder / "posterior.csv").open(encoding="utf-8", newline="") as file:
        for name, *draws in zip(*csv.reader(file), strict=True):
            model.posterior[name] = tuple(map(float, draws))
