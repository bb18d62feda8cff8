"""How long a soak is, and how bad its weather."""

import os
from dataclasses import dataclass


@dataclass(frozen=True, kw_only=True)
class Plan:
    """The seed fixes every caller's, cable's and owner's choices, but not how their threads interleave."""

    seed: int
    callers: int
    rounds: int
    ceremonies_each: int  # For each caller, in each round.
    timeout: float  # Seconds, for each ceremony.
    slack: float  # Seconds after that, for winding up and for a busy machine.
    bad_frames: float  # The share of reports and APDUs.
    no_touch: float  # The share of touches that never come.
    meddling: float  # The most seconds until the next key is pulled out.
    restarts: float  # How often pcscd is restarted instead.
    least_success: float  # For each key, of the ceremonies whose caller stayed.
    most_growth: float  # MiB, after the first round.


FULL = Plan(
    seed=int(os.environ.get("SEED", "1")),
    callers=50,
    rounds=int(os.environ.get("ROUNDS", "5")),
    ceremonies_each=40,
    timeout=3,
    slack=float(os.environ.get("SLACK", "3")),
    bad_frames=0.003,
    no_touch=0.003,
    meddling=1.5,
    restarts=0.08,
    least_success=0.5,
    most_growth=12,
)

# Its bounds leave room for a busy machine.
SHORT = Plan(
    seed=1,
    callers=16,
    rounds=2,
    ceremonies_each=12,
    timeout=2,
    slack=15,
    bad_frames=0.005,
    no_touch=0.02,
    meddling=0.5,
    restarts=0,
    least_success=0.05,
    most_growth=16,
)
