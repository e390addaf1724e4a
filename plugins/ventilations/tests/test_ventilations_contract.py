from cprframe.testing import StepContract
from cprframe_ventilations import Ventilations


class TestContract(StepContract):
    step = Ventilations()
