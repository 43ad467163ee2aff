"""The names of the Energy dashboard's hidden variables for the time range. meter_lists.py computes them.

Most are lists of meters. The figures use them to choose, for each meter, which counter to read and where.
"""

# The Unix time at which the range ends.
END_TIME = "end_time"
# The step at which the range is searched for first readings and resets.
SEARCH_STEP = "search_step"
# The meters with a reading within $longest_gap before the end.
SEEN_NEAR_END = "seen_near_end"

# The meters with no reading before the start, so that their figures begin with their first one.
NEW = "new"
# The seconds from the start within which all of those have their first reading.
FIRST_READINGS = "first_readings_within"

# The meters that have a reading at that end, but no ledger.
NO_LEDGER_AT_START, NO_LEDGER_AT_END = "no_ledger_at_start", "no_ledger_at_end"
# The meters whose start reading is their own counter's, as no one ledger covers the whole range.
OWN_AT_START = "own_at_start"
# Those of them whose end reading is their own counter's too. The others got a new ledger within the range.
OWN_AT_END = "own_at_end"

# The meters on a ledger that has never seen them replaced. Their serial numbers need not be compared.
NEVER_REPLACED = "never_replaced"
# The meters with another serial number at the end than at the start.
REPLACED = "replaced"
# Those of them that no ledger counted on for.
NEW_SERIAL = "new_serial"
# The meters of OWN_AT_START whose every step is searched for a reset or a leap.
SEARCHED = "searched_for_resets"
# The names that stand for more than one meter, and two of the signs of that.
SHARED, SHARED_AT_START, AT_TWO_SITES = "shared", "shared_at_start", "at_two_sites"
# The meters that can have no figure: SHARED, NEW_SERIAL, and those whose own counter fell or leapt.
UNKNOWN = "unknown"

# The meters whose export counter has a reading at that end.
EXPORT_AT_START, EXPORT_AT_END = "export_at_start", "export_at_end"
# Those that have it at only one end, so that they can have no figure for export or cost.
EXPORT_UNKNOWN = "export_unknown"
