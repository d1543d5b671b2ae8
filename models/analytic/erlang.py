"""Erlang's loss formula, and the chance that several vehicles are busy together."""

from siaga.models.arrays import Floats, tight

STEPS = 4  # table entries for each vehicle
FULL = 0.9999


@tight
def erlang_loss(servers: int, load: float) -> float:
    loss = 1.0
    for n in range(1, servers + 1):
        loss = load * loss / (n + load * loss)
    return loss


@tight
def settle(servers: int, carried: float, arriving: float, guess: float) -> float:
    """The offered load x at which the busy servers, x (1 - B), are `carried` + `arriving` (1 - B)."""
    carried = min(carried, FULL * servers)
    if servers == 1:
        return (carried + arriving) / (1 - carried)
    load = max(guess, carried + arriving)
    for _ in range(100):
        loss = erlang_loss(servers, load)
        falling = loss * (servers / load - 1 + loss) if load > 0 else 0.0  # dB/dx
        step = ((load - arriving) * (1 - loss) - carried) / max(1 - loss - (load - arriving) * falling, 1e-12)
        load = max(load - step, carried + arriving)
        if abs(step) <= 1e-8 * load:
            break
    return load


@tight
def together(fleet: int, busy: float, table: Floats) -> None:
    """Fill `table[STEPS * c]` with the chance that c given vehicles are all busy, when `busy` are on average.

    In an Erlang loss system of N servers that is B(N) / B(N - c): Larson's correction factor times ρ^c.
    """
    load = settle(fleet, busy, 0.0, 0.0)
    loss = 1.0
    for n in range(1, fleet + 1):  # B(n) / B(n - 1), kept where step c = N - n + 1 will want it
        ratio = table[STEPS * (fleet - n + 1)] = load / (n + load * loss)
        loss *= ratio
    table[0] = 1.0
    for c in range(fleet):
        ratio = table[STEPS * (c + 1)] ** (1 / STEPS)
        for step in range(STEPS * c, STEPS * (c + 1)):
            table[step + 1] = table[step] * ratio if table[step] > 1e-100 else 0.0
