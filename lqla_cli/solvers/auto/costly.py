"""The stage of a costly prior. It carries on from a quick prior's result, and must predict the
measurements as well to replace it."""

from dataclasses import replace

from lqla_cli.priors.base import Prior
from lqla_cli.solvers.auto.messages import MessagePassing, Schedule
from lqla_cli.solvers.auto.model import Model, Tuned
from lqla_cli.solvers.auto.strength import Descent, Point, Search


def by_messages(rounds: MessagePassing, tuned: Tuned, prior: type[Prior]) -> Tuned:
    """For white operators."""
    model = rounds.model
    error, priors = rounds.error, model.priors
    rounds.switch(prior)
    refined = rounds.run(Schedule(prior.name, 30, (), 0.005))
    # A flat image has more to gain from the finishing steps than from a small lead here.
    if rounds.error < (0.78 if tuned.flat else 1.02) * error:
        return replace(refined, flat=False)
    model.priors = priors
    return tuned


def by_validation(
    model: Model, search: Search, best: Point, tuned: Tuned, prior: type[Prior]
) -> Tuned:
    """For the others. `best` is the quick prior's best fit without the held-out rows."""
    priors = model.priors
    model.use(prior)
    model.adapt(best.fit.x)
    start = replace(best, levels=2 * best.levels)
    refined = search.descend(start, Descent(prior.name, 0.85, 4, 24))
    before, after = search.errors([search.held_out(p) for p in (best, refined)]).sum(axis=1)
    if after <= 1.02 * before:
        return search.result(refined, judging=False)
    model.priors = priors
    return tuned
