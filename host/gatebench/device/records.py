"""The released import path of the result types, which `gatebench.contract` defines."""

from ..contract import Fault, Reading, SelfTest, State, Status, Waveform
from ..contract import WiringProblem as Finding

__all__ = ["Fault", "Finding", "Reading", "SelfTest", "State", "Status", "Waveform"]
