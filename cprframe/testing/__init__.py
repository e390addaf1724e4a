"""Help for testing plugins: a simulator, and the checks that every plugin must pass."""

from cprframe._simulator import Simulation
from cprframe._simulator.carotid import simulate_carotid
from cprframe._simulator.resuscitation import simulate
from cprframe.testing._reader_contract import ReaderContract
from cprframe.testing._step_contract import StepContract

__all__ = ["ReaderContract", "Simulation", "StepContract", "simulate", "simulate_carotid"]
