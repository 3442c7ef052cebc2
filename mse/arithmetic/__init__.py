"""The first release's names for modules that are now in `mse.numerics` and `mse.equations`."""

import sys

from mse.equations import baranov, per_recruit, stock_recruit
from mse.numerics import compiled, elementary, lanes, sums

for _module in (baranov, compiled, elementary, lanes, per_recruit, stock_recruit, sums):
    sys.modules[f"{__name__}.{_module.__name__.rpartition('.')[2]}"] = _module
