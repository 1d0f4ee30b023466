"""The compiled scheduler that both engines run on. It knows no model: rates come by pointer."""

from abm.engine.kernel import lives, rows, waits
from abm.engine.kernel.compiling import CACHE, Flags, Floats, Indices, Records, shelves
from abm.engine.kernel.coupled import BUSIEST_STREAMS, Arm, Coupling, Streams
from abm.engine.kernel.entry import (
    advance,
    advance_together,
    edit,
    inspect,
    join,
    make_handle,
    perform,
    populate,
)
from abm.engine.kernel.ledger import Ledger
from abm.engine.kernel.lives import SOURCES
from abm.engine.kernel.machine import (
    ACTOR,
    AGENT_DECIDES,
    ALL_BLOCKS,
    BAD_CHANCE,
    BAD_RATE,
    CHANNEL,
    ESTABLISHED,
    EXTINCT,
    FEWEST,
    HOUSE,
    LUCK,
    MISSES,
    MOST,
    NEXT_DRAW,
    NOW,
    PAUSED,
    REACHED,
    SIMPLE_CHANGES,
    STALE,
    TRANSITION,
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
from abm.engine.kernel.rows import Rows, RowTables
