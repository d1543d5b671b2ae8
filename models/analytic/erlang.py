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
    table[STEPS * fleet + 1] = table[STEPS * fleet]


@tight
def weight_of(table: Floats, chance: float) -> float:
    """Where `together`'s table falls to `chance`."""
    chance, at, last = max(chance, 1e-9), 0, len(table) - 2
    while at < last and table[at + 1] > chance:
        at += 1
    return float(at + (table[at] - chance) / max(table[at] - table[at + 1], 1e-300)) if at < last else float(last)


@tight
def none_within_reach(servers: int, load: float, free_near: float, busy_near: float) -> float:
    """The chance that no server will do, if each free one does with one chance and each busy one with another."""
    loss = none = all_busy_far = 1.0
    for n in range(1, servers + 1):
        loss = load * loss / (n + load * loss)
        all_busy_far *= 1 - busy_near
        none = loss * all_busy_far + (1 - loss) * (1 - free_near) * none
    return none


@tight
def loss_during_a_surge(servers: int, load: float, surge: float, ends: float) -> float:
    """The loss while the load is `surge`, in spells that begin at equilibrium and end at a rate of `ends` a job.

    The balance equations are tridiagonal, and one sweep gives the last state's chance.
    """
    loss, pivot, inflow = 1.0, ends + surge, ends
    for n in range(1, servers + 1):
        loss = load * loss / (n + load * loss)
        inflow = ends * loss + (1 - loss) * inflow * surge / pivot
        pivot = ends + n + (surge if n < servers else 0.0) - n * surge / pivot
    return inflow / pivot
