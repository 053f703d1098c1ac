"""What surrounds the rounds: units that switch on and off, and operators who take turns to deviate."""

import math

from equiwatt.controllers.games.region.commitment import commitment_at
from equiwatt.controllers.games.region.exchange import clear
from equiwatt.controllers.games.region.rounds import Rounds
from equiwatt.controllers.optim.matrices import Matrices
from equiwatt.controllers.pricing.answers import best_answer

_MOST_COMMITMENTS = 3
_MOST_TURNS = 12
_SAME = 1e-6  # of the operators' summed payoff: the turns have come full circle


def negotiate(start: Rounds, thorough: bool = False) -> Rounds:
    """Play the rounds out. Where units switch: fix a commitment, play, let everyone switch anew, and repeat.

    Rounds without a commitment let units run in part. They only find the prices to start from.
    """
    if not start.switches:
        start.play(thorough)
        return take_turns(start)
    start.play()
    played: list[Rounds] = []
    for _ in range(_MOST_COMMITMENTS):
        rounds = committed(played[-1] if played else start)
        if any(rounds.commitment == earlier.commitment for earlier in played):
            break
        rounds.play(thorough)
        played.append(rounds)
    return take_turns(max(played, key=_worth_after_making_whole))


def committed(rounds: Rounds) -> Rounds:
    """New rounds from the same offers, with each unit on or off as is best at those.

    Each alliance switches for itself. The hubs then switch so that the operators' summed cost is least.
    """
    if not rounds.switches:
        return rounds
    old, commitment, customs = rounds.clearing, dict[str, int](), {}
    for operator, offer in rounds.offers.items():
        customs[operator] = custom = rounds.customers[operator].free_answer(offer)
        commitment |= commitment_at(custom.values.matrices, custom.values.point)
    trial = clear(old.region, customs, old.losses).values.matrices
    hubs = Matrices(trial.program, trial.graph)
    if hubs.integer.any():
        answer = best_answer(hubs.qp(hubs.program.players), hubs.integer, old.region.window)
        commitment |= commitment_at(hubs, answer.x)
    return rounds.holding(commitment)


def take_turns(rounds: Rounds) -> Rounds:
    """Let the operator with the most regret deviate, again and again. Returns the state of least regret.

    The rounds refuse an offer that costs the other operators more than its author gains, but nothing stops
    the author from making it. Trade then shrinks, and at the new prices nobody may want to move again.
    """
    best, worths = rounds, list[float]()
    for _ in range(min(_MOST_TURNS, rounds.rounds_left)):
        worth = rounds.clearing.worth
        if not rounds.deviations or any(math.isclose(worth, earlier, rel_tol=_SAME) for earlier in worths):
            break
        worths.append(worth)
        rounds = rounds.after_deviation()
        best = min(best, rounds, key=lambda each: each.price_regret)
    return best


def _worth_after_making_whole(rounds: Rounds) -> float:
    return rounds.clearing.worth - sum(claim.make_whole for claim in rounds.claims().values())
