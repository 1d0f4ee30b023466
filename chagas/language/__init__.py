"""The language that models are declared in, and the network of transitions that they come to."""

from chagas.language import intervals
from chagas.language.analyses import Game, Ladder, Panel, Rung, Series
from chagas.language.expressions import (
    NUMPY_FUNCTIONS,
    Expr,
    balanced,
    bounds_source,
    consenting,
    count_symbol,
    counted_states,
    counts_as_matrix,
    counts_in,
    evaluate,
    habitat,
    is_everywhere,
    maximum,
    minimum,
    numeric,
    of_house,
    parameter_symbol,
    ratio,
    size,
    states_read,
    t,
    to_python,
    varies,
)
from chagas.language.houses import (
    ANIMALS,
    Houses,
    HouseTable,
    Layout,
    generated_table,
    line_of_patches,
    one_house,
    settlement,
)
from chagas.language.model import Model, Result, check_variable_name
from chagas.language.network import Network, Transition, network_of, option_values
from chagas.language.rules import NET, NO_NET, Effect, Rule, bears, becomes, dies, moves
from chagas.language.selections import Selection, State
from chagas.language.settlements import add_houses
