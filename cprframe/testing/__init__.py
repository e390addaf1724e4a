"""Help for testing plugins: a simulator, and the checks that every plugin must pass."""

from cprframe._simulator import Simulation
from cprframe._simulator.resuscitation import simulate

__all__ = ["Simulation", "simulate"]
