"""The compiled scheduler that both engines run on. It knows no model: rates come by pointer."""

from abm.engine.kernel.compiling import CACHE, Flags, Floats, Indices, shelves
from abm.engine.kernel.coupled import BUSIEST_STREAMS, Arm, Coupling, Streams
from abm.engine.kernel.entry import (
    advance,
    advance_together,
    inspect,
    join,
    look_ahead,
    make_handle,
    shift,
)
from abm.engine.kernel.ledger import Ledger
from abm.engine.kernel.machine import (
    AGENT_DECIDES,
    ALL_BLOCKS,
    BAD_CHANCE,
    BAD_RATE,
    CHANNEL,
    DRAWN,
    ESTABLISHED,
    EXTINCT,
    FEWEST,
    HOUSE,
    LOG_BACKLOG,
    LOG_DRAWN,
    LOG_SLICE,
    LOGGED,
    MAY_DECIDE,
    MOST,
    NOW,
    PAUSED,
    REACHED,
    SIMPLE_CHANGES,
    STALE,
    WINDOW,
    WORK,
    Machine,
    SharedDraws,
    Tables,
)
from abm.engine.kernel.partition import (
    ABUNDANT,
    MAY_CHANGE,
    MAY_READ,
    BulkChoice,
    BulkRules,
    choose_bulk,
    outflow,
)
