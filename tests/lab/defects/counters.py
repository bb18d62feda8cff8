from tests.lab.ceremony_mutations import (
    COUNTER,
    GET,
    MAKE,
    after_power_cycle,
    auth_data,
    overwrites,
    spliced,
    stored,
)
from tests.lab.defect import defect


def restarts_count(call):
    for each in stored(call):
        each.sign_count = 0


wraps_at_four = auth_data(GET, lambda data: spliced(data, COUNTER + 3, bytes([data[COUNTER + 3] % 4])))

defect("counter.above-registration", "from 9 to 1", overwrites(MAKE, COUNTER, (9).to_bytes(4)))
defect("counter.increases", "from 5 to 5", overwrites(GET, COUNTER, (5).to_bytes(4)))
defect("counter.never-falls", "from 3 to 0", wraps_at_four)
defect("counter.survives-power-cycle", "from 2 to 1", after_power_cycle(restarts_count))
