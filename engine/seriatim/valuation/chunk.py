"""Some policies, with the unit results of their shapes."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from seriatim.kernels.records import Ints, Policies, Records, Units
from seriatim.kernels.results.contracts_at_date import Contracts
from seriatim.kernels.support.compiling import read_only


@dataclass(frozen=True)
class Chunk:
    """As many of a frame's policies as had room in the cache at once, which is usually all.

    It is good until the next chunk is asked for.
    """

    units: Units
    policies: Policies
    policy_times: Records | None
    contracts: Contracts

    @property
    def rows(self) -> Ints:
        """Each policy's row in the frame."""
        return self.policies.row

    @property
    def arrays(self) -> tuple[Units, Policies, Records]:
        """What a kernel reads of policies that have a date."""
        assert self.policy_times is not None
        return self.units, self.policies, self.policy_times

    def __len__(self) -> int:
        return len(self.rows)

    def of_shapes(self, field: str) -> NDArray[Any]:
        """One field of each policy's shape."""
        return np.asarray(self.units.shapes[field][self.policies.shape])

    def only(self, chosen: NDArray[np.bool_] | slice) -> "Chunk":
        rows = None if isinstance(chosen, slice) else np.flatnonzero(chosen)

        def of(values: NDArray[Any]) -> NDArray[Any]:
            return values[chosen] if rows is None else values.take(rows)

        policy_times = None if self.policy_times is None else of(self.policy_times)
        policies = Policies._make(read_only(of(x)) for x in self.policies)
        return replace(self, policies=policies, policy_times=policy_times)

    def last_survivors(self) -> "Chunk":
        return self.only(self.of_shapes("lives") > 1)

    def per_unit(self) -> "Chunk":
        """The same shapes, with a sum assured of 1 and no gross premium."""
        ones, zeros = read_only(np.ones(len(self))), read_only(np.zeros(len(self)))
        return replace(
            self, policies=self.policies._replace(scale=ones, sum_assured=ones, gross_premium=zeros)
        )
