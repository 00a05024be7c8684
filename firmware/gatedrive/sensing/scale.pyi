"""The conversion from a duty to a value. The build links in the text of the host's `gatebench.scale`."""

from gatebench.scale import FULL_BP as FULL_BP
from gatebench.scale import bound_bp as bound_bp
from gatebench.scale import corrected_bp as corrected_bp
from gatebench.scale import value_at as value_at
