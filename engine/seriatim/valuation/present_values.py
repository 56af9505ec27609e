"""Present values of a status at a duration, from its commutation columns.

A last survivor's value is a mix of three: the first life's, the second's and the joint life's.
Its `Weights` are what is known of who is alive. Every other status has the weights (1, 0, 0).
"""

from seriatim.valuation.jit import formula
from seriatim.valuation.layout import BOTH, FIRST, SECOND, UNKNOWN, D, Floats, M, N, Q, R, Record

Weights = tuple[float, float, float]


@formula
def _discounted_survival(store: Floats, start: int, years: int, since: int, t: int) -> float:
    if t == since:
        return 1.0
    return float(store[D, start + min(t, years)] * store[R, start + min(since, years)])


@formula
def outlook(store: Floats, policy: Record, state: int, since: int, t: int) -> tuple[Weights, float]:
    """The weights at t, given `state` at `since`, and the value then of 1 if in force at t."""
    one = _discounted_survival(store, policy.start, policy.years, since, t)
    if not policy.years_2:
        return (1.0, 0.0, 0.0), one
    known = 0 if state == UNKNOWN else since
    two = joint = before = 0.0
    now = 0.0
    # Twice round: the totals at `since` and at t, both measured from when the state was known.
    for at in (since, t):
        one = _discounted_survival(store, policy.start, policy.years, known, at)
        two = _discounted_survival(store, policy.start_2, policy.years_2, known, at)
        joint = _discounted_survival(store, policy.start_joint, policy.years_joint, known, at)
        if state == FIRST:
            two = joint = 0.0
        elif state == SECOND:
            one = joint = 0.0
        before, now = now, one + two - joint
    if now <= 0.0:
        return (0.0, 0.0, 0.0), 0.0
    return (one / now, two / now, -joint / now), now / before


@formula
def weights_at(store: Floats, policy: Record, state: int, t: int) -> Weights:
    return outlook(store, policy, state, t, t)[0]


@formula
def _alive(store: Floats, start: int, years: int, t: int) -> bool:
    return bool(store[D, start + min(t, years)] > 0.0)


@formula
def _may_have_died(store: Floats, start: int, years: int, t: int) -> bool:
    for year in range(min(t, years)):  # noqa: SIM110
        if store[Q, start + year] > 0.0:
            return True
    return False


@formula
def has_survivors(store: Floats, policy: Record, state: int, t: int) -> bool:
    """Whether the lives that `state` names can still be alive at t."""
    if state == UNKNOWN:
        return True
    return (state == SECOND or _alive(store, policy.start, policy.years, t)) and (
        state == FIRST or _alive(store, policy.start_2, policy.years_2, t)
    )


@formula
def can_occur(store: Floats, policy: Record, state: int, t: int) -> bool:
    if state == FIRST and not _may_have_died(store, policy.start_2, policy.years_2, t):
        return False
    if state == SECOND and not _may_have_died(store, policy.start, policy.years, t):
        return False
    return has_survivors(store, policy, state, t)


@formula
def both_or_weighted(store: Floats, policy: Record, t: int) -> int:
    return BOTH if policy.years_2 and has_survivors(store, policy, BOTH, t) else UNKNOWN


@formula
def column_value(now: float, at_end: float, scale: float, tail: float, inverse_d: float) -> float:
    """(N(t) - N(k))/D(t), or (M(t) - M(n) + D(n))/D(t) with each benefit switched on or off."""
    return (scale * (now - at_end) + tail) * inverse_d


@formula
def _life_value(
    store: Floats, start: int, years: int, plane: int, t: int, k: int, pays: tuple[float, float]
) -> float:
    end = start + min(k, years)
    if start + t >= end:
        return 0.0
    tail = pays[1] * store[D, end]
    return column_value(
        store[plane, start + t], store[plane, end], pays[0], tail, store[R, start + t]
    )


@formula
def _status_value(
    store: Floats, policy: Record, w: Weights, plane: int, t: int, k: int, pays: tuple[float, float]
) -> float:
    value = _life_value(store, policy.start, policy.years, plane, t, k, pays)
    if not policy.years_2:
        return value
    second = _life_value(store, policy.start_2, policy.years_2, plane, t, k, pays)
    joint = _life_value(store, policy.start_joint, policy.years_joint, plane, t, k, pays)
    return w[0] * value + w[1] * second + w[2] * joint


@formula
def annuity(store: Floats, policy: Record, w: Weights, t: int, k: int) -> float:
    """ä(t,k): premiums of 1 a year, from t up to year k."""
    return _status_value(store, policy, w, N, t, k, (1.0, 0.0))


@formula
def insurance(store: Floats, policy: Record, w: Weights, t: int, k: int) -> float:
    """1 on death between t and k."""
    return _status_value(store, policy, w, M, t, k, (1.0, 0.0))


@formula
def benefits(store: Floats, policy: Record, w: Weights, t: int) -> float:
    """B(t): the policy's remaining benefits."""
    if t >= policy.n:
        return float(policy.on_survival)
    pays = (float(policy.on_death), float(policy.on_survival))
    return _status_value(store, policy, w, M, t, policy.n, pays)
