"""Write a scenario's ODE as SBML, for other tools."""

import re
from collections.abc import Mapping
from typing import Any

import libsbml
import sympy

from chagas import InputError, Scenario, language, units
from chagas.language import Expr
from deterministic import dynamics, waits
from deterministic.equilibria import start_state
from deterministic.numerics import stopping_smoothly

_FUNCTIONS = {
    "minimum": "lambda(a, b, piecewise(a, a <= b, b))",
    "maximum": "lambda(a, b, piecewise(a, a >= b, b))",
    "ratio": "lambda(a, b, piecewise(0, b == 0, a / b))",
}
_TAKEN = {*_FUNCTIONS, "time", "population", "time_unit", "divide", "power", "piecewise"}
_TAKEN |= {"exp", "log", "sin", "cos", "tanh"}


def to_sbml(scenario: Scenario) -> str:
    """Return SBML Level 3, with species as counts. An event removes its expected number.

    Args:
        scenario: The model and its settings, from `chagas.scenario`. Its model must have no houses.
    """
    if scenario.model.layout is not None:
        raise InputError(
            f"{scenario.model.name} has houses, which SBML cannot hold: export another model."
        )
    waits.refuse(scenario, "The ODE's SBML")
    return _Writer(scenario).text()


class _Writer:
    def __init__(self, scenario: Scenario) -> None:
        self.scenario, self.network = scenario, scenario.network
        self.document = libsbml.SBMLDocument(3, 1)
        self.sbml = self.document.createModel()
        self.settings = libsbml.L3ParserSettings()
        self.settings.setParseLog(libsbml.L3P_PARSE_LOG_AS_LN)
        self.settings.setModel(self.sbml)
        self.used = set(_TAKEN)
        self.names: dict[Expr, str] = {language.t: "time"}
        self.species: list[str] = []

    def text(self) -> str:
        self.sbml.setName(self.scenario.model.title)
        self._add_units()
        for name, formula in _FUNCTIONS.items():
            _filled(self.sbml.createFunctionDefinition(), Id=name, Math=self._math(formula))
        _filled(self.sbml.createCompartment(), Id="population", Size=1.0, Constant=True)
        self._add_species()
        for symbol, value in self.scenario.symbols().items():
            name = symbol.name.removeprefix("p:")
            self.names[symbol] = self._id(name)
            _filled(
                self.sbml.createParameter(),
                Id=self.names[symbol],
                Name=name,
                Value=float(value),
                Constant=False,
            )
        self._add_reactions()
        self._add_events()
        return str(libsbml.writeSBMLToString(self.document))

    def _add_units(self) -> None:
        definition = _filled(self.sbml.createUnitDefinition(), Id="time_unit")
        seconds = 86_400 * units.DAYS[self.scenario.model.time_unit]
        _filled(
            definition.createUnit(),
            Kind=libsbml.UNIT_KIND_SECOND,
            Exponent=1,
            Scale=0,
            Multiplier=seconds,
        )
        _filled(self.sbml, TimeUnits="time_unit", SubstanceUnits="item", ExtentUnits="item")

    def _add_species(self) -> None:
        model = self.scenario.model
        names = dict(enumerate(model.counters, start=self.network.n_states))
        for name, who in model.compartments.items():
            for state in who.states:
                own = [f"{t}_{v}" for t, v in state.traits.items() if t not in who.shared_traits]
                names[state.index] = "_".join([name, *own])
        for column, count in enumerate(start_state(self.scenario)):
            self.species.append(self._id(names[column]))
            _filled(
                self.sbml.createSpecies(),
                Id=self.species[-1],
                Name=names[column],
                Compartment="population",
                InitialAmount=float(count),
                HasOnlySubstanceUnits=True,
                BoundaryCondition=False,
                Constant=False,
            )

    def _add_reactions(self) -> None:
        for transition in (each for each in self.network.transitions if each.change):
            rule = self.network.rules[transition.rule]
            flux = stopping_smoothly(rule).flux(transition.outcome, transition.source)
            read = {count: language.counted_states(count) for count in language.counts_in(flux)}
            sums = {
                c: f"({' + '.join(self.species[i] for i in states)})" for c, states in read.items()
            }
            formula = language.to_python(flux, self.names | sums)
            if transition.source is not None and (test := _guard(flux, transition.source)):
                formula = f"piecewise({formula}, {self.species[transition.source]} {test}, 0)"

            reaction = _filled(
                self.sbml.createReaction(),
                Id=self._id(rule.name),
                Name=rule.name,
                Reversible=False,
                Fast=False,
            )
            for column, number in transition.change.items():
                role = reaction.createProduct() if number > 0 else reaction.createReactant()
                _filled(
                    role,
                    Species=self.species[column],
                    Stoichiometry=float(abs(number)),
                    Constant=True,
                )
            involved = language.states_read(flux)
            if transition.source is not None:
                involved.add(transition.source)
            for column in sorted(involved - transition.change.keys()):
                reaction.createModifier().setSpecies(self.species[column])
            reaction.createKineticLaw().setMath(self._math(formula))

    def _add_events(self) -> None:
        scenario, phases = self.scenario, self.scenario.phases()
        for number, event in enumerate(scenario.schedule):
            written = _filled(
                self.sbml.createEvent(), Id=self._id("event"), UseValuesFromTriggerTime=False
            )
            _filled(
                written.createTrigger(),
                Math=self._math(f"time >= {event.at!r}"),
                InitialValue=False,
                Persistent=True,
            )
            written.createPriority().setMath(self._math(str(-number)))
            changes = zip(
                self.species,
                dynamics.survival(scenario, event).tolist(),
                dynamics.arrivals(scenario, event).tolist(),
                strict=True,
            )
            assignments = {
                name: f"{name} * {kept!r} + {added!r}"
                for name, kept, added in changes
                if kept < 1 or added
            }
            assignments |= self._changed(phases[number], phases[number + 1])
            for name, formula in assignments.items():
                _filled(written.createEventAssignment(), Variable=name, Math=self._math(formula))

    def _changed(self, before: Mapping[str, float], after: Mapping[str, float]) -> dict[str, str]:
        changed = {name: value for name, value in after.items() if value != before[name]}
        return {self.names[language.parameter_symbol(n)]: repr(v) for n, v in changed.items()}

    def _id(self, name: str) -> str:
        """Make a valid id that is not yet in use, and is the name itself where it can be."""
        stem = re.sub(r"^(?=\d|$)|\W", "_", name, flags=re.ASCII)
        identifier, number = stem, 1
        while identifier in self.used or identifier.lower() in _TAKEN:
            number += 1
            identifier = f"{stem}_{number}"
        self.used.add(identifier)
        return identifier

    def _math(self, formula: str) -> Any:
        tree = libsbml.parseL3FormulaWithSettings(formula, self.settings)
        if tree is None:
            raise RuntimeError(f"libSBML refused a formula: {libsbml.getLastParseL3Error()}")
        return tree


def _guard(flux: Expr, source: int) -> str:
    """Return the test that a flux's source must pass, unless the formula stops by itself.

    A solver may step a hair below 0. If the losses stop there and the gains go on, it never
    returns. So "> 0" is only for formulas that have no value below 0.
    """
    roots = [each.base for each in flux.atoms(sympy.Pow) if not each.exp.is_integer]
    if source in language.states_read(*roots, *flux.atoms(sympy.log)):
        return "> 0"
    nobody = dict.fromkeys(language.counts_in(flux), sympy.Integer(0))
    own = {count: 0 for count in nobody if list(language.counted_states(count)) == [source]}
    stops = all(sympy.sympify(flux.xreplace(each)).is_zero for each in (own, nobody))
    return "" if stops else "!= 0"  # as where it reads 0 / 0 once all are gone


def _filled(element: Any, **attributes: Any) -> Any:
    """Set an element's attributes. libSBML reports a refusal only by its return value."""
    for name, value in attributes.items():
        if getattr(element, f"set{name}")(value) != libsbml.LIBSBML_OPERATION_SUCCESS:
            raise RuntimeError(f"libSBML refused {name} = {value!r}.")
    return element
