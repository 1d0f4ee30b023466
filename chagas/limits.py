"""Limits that turn a hopeless request into a quick refusal. All lie well above real use."""

FILE_BYTES = 50_000_000
SCENARIO_BYTES = 10_000_000
TABLE_ROWS = 500_000
RATE_LENGTH = 4_000
RATE_DEPTH = 50
COMPARTMENTS = 500
FLOWS = 2_000
BIRTHS_AT_ONCE = 1_000_000
HOUSES = 100_000
TIMED_EVENTS = 100_000
REPLICATES = 10_000_000
PARAMETER_SETS = 10_000_000
DRAWN_VALUES = 400_000  # in a table of draws, so that its scenario file can be read again
RECORDED_TIMES = 100_000
VALUES_IN_MEMORY = 500_000_000
VALUES_ON_DISK = 5_000_000_000
INDIVIDUALS = 10**13  # counts are held as doubles, which are exact up to 9e15
AGENTS = 5_000_000
EVENTS = 10**10  # in one replicate
LEAPS = 10**9  # in one replicate, over all houses
