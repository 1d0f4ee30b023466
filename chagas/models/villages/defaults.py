"""How a village is run unless a scenario says otherwise."""

import dataclasses

from chagas.language import Model


def add_defaults(model: Model, size: int, *, true_ages: bool) -> None:
    """Earlier editions lack `true_ages`: they run on counts, and their waits are exponential."""
    model.defaults = {
        "size": size,
        "duration": "50y",
        "every": "1y",
        "leap": "5d",
        "replicates": 100,
    }
    if true_ages:
        model.defaults["engine"] = "agents"
        return
    for name in ("ageing", "pregnancy"):
        option = model.options[name]
        model.options[name] = dataclasses.replace(option, choices=option.choices[::-1])
