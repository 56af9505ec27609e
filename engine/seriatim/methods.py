"""The registry of reserve methods. Their rules are in `valuation.rules`."""

from dataclasses import dataclass
from typing import Literal

Need = Literal["whole_life", "zillmer_rate", "expenses", "gross_premium"]


@dataclass(frozen=True)
class Method:
    name: str
    title: str
    # What a policy must have beyond its terms. "whole_life" is a table that closes.
    needs: Need | None = None

    @property
    def code(self) -> int:
        return list(METHODS).index(self.name)


METHODS = {
    method.name: method
    for method in (
        Method("net_level", "Net level premium"),
        Method("commissioners", "Commissioners", "whole_life"),
        Method("crvm", "CRVM", "whole_life"),
        Method("canadian", "Canadian", "whole_life"),
        Method("new_jersey", "New Jersey"),
        Method("new_jersey_20", "New Jersey, 20 years"),
        Method("illinois", "Illinois", "whole_life"),
        Method("fpt", "Full preliminary term"),
        Method("zillmer", "Zillmer", "zillmer_rate"),
        Method("premium_sufficiency", "Premium sufficiency", "expenses"),
        Method("gpv", "Gross premium valuation", "gross_premium"),
    )
}
