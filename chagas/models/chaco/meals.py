"""Bugs share their meals among people, dogs and chickens, and each meal may pass the parasite."""

from chagas.language import Model, bears, becomes, dies, ratio
from chagas.models.chaco import sources
from chagas.models.chaco.homes import CHICKENS, DOGS
from chagas.models.chaco.measures import Measures
from chagas.models.villages import YEAR, Inhabitants

_BY_MEALS = f"so that meals are shared as in {sources.FEEDING}"


def add_meals(model: Model, who: Inhabitants, measures: Measures) -> None:
    add, people, Sr, Er, Ir = model.parameter, who.people, who.Sr, who.Er, who.Ir
    Sd, Id = model.stages("dog", {"Sd": "Healthy dogs", "Id": "Infected dogs"}, human=False)
    model.hosts = dogs = Sd | Id
    model.infected |= Id
    model.healthy |= {"Sd": DOGS}
    # Dogs drive a house's transmission. With its healthy people too, theory would take ten times as
    # long, and be no nearer the runs.
    model.kept_whole = [people(stage=who.stages[1:]), Sd, Id]
    model.output("dogs", dogs, "Dogs")
    model.output("infected_dogs", Id, "Infected dogs")
    life = add("dog_life", 4 * YEAR, "days", "mean life of a dog", low=1)
    model.rule("a dog is replaced", dogs, 1 / life, dies() + bears(Sd))

    feeding = add("feeding", 1 / 4.1, "per day", "meals of a bug", sources.FEEDING)
    a_dog = add("dog_preference", 2.45, "", "over a person", sources.PREFERENCE)
    a_dog *= add("dogs_indoors", 0.169, "", "a dog's nights within reach", _BY_MEALS, high=1)
    a_dog *= measures.dogs_let_in
    a_chicken = add("chicken_preference", 4.8, "", "over a person", sources.PREFERENCE)
    a_chicken *= add("chickens_indoors", 0.027, "", "the same, of a chicken", _BY_MEALS, high=1)
    on_a_person = feeding * ratio(1, people + a_dog * dogs + a_chicken * CHICKENS)

    fitted, measured = sources.CALIBRATED, sources.INFECTIOUSNESS
    source = f"{fitted}, within the interval of {sources.NOUVELLET}"
    to_person = add("bite_risk", 0.000496, "", "infection of a person, a meal", source, high=1)
    to_dog = add("dog_risk", 0.0367, "", "infection of a dog, a meal", fitted, high=1)
    from_person = add("from_person", 0.026, "", "infection of a bug by a case", measured, high=1)
    from_dog = add("from_dog", 0.487, "", "the same, by an infected dog", measured, high=1)
    source = f"assumed to be the share by which nets cut infestation of pens, in {sources.LEVY}"
    stopped = add("net_protection", 0.77, "", "share of meals that a net stops", source, high=1)
    source = f"assumed: a third of what a new net did to Rhodnius in a night, in {sources.KROEGER}"
    killed = add("net_kill", 0.3, "", "chance that it kills a bug that it stops", source, high=1)

    bitten = becomes(stage="exposed") + model.counter(
        "bite_infections", "Infections by bite, in all"
    )
    for net, where, meals in (
        ("no", "", on_a_person),
        ("yes", " under a net", on_a_person * (1 - stopped)),
    ):
        cases = people(net=net, stage=who.stages[2:])
        model.rule(
            f"bite{where}",
            people(net=net, stage="susceptible"),
            to_person * meals * Ir,
            bitten,
            by=Ir,
        )
        model.rule(f"meal on a case{where}", Sr, from_person * meals * cases, becomes(Er), by=cases)
    model.rule("bite of a dog", Sd, to_dog * a_dog * on_a_person * Ir, becomes(Id), by=Ir)
    model.rule(
        "meal on an infected dog", Sr, from_dog * a_dog * on_a_person * Id, becomes(Er), by=Id
    )
    at_nets = on_a_person * people(net="yes") * stopped
    model.rule("death at a net", Sr | Er | Ir, killed * at_nets, dies())
