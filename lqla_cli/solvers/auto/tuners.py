"""The two ways to a prior's strength, behind one face: by messages, and by held-out rows."""

import numpy as np

from lqla_cli.arrays import Array
from lqla_cli.priors.base import Prior
from lqla_cli.priors.cycle_spin import CycleSpin
from lqla_cli.solvers.auto import costly
from lqla_cli.solvers.auto.channels import Priors
from lqla_cli.solvers.auto.description import is_shorter
from lqla_cli.solvers.auto.looks import has_few_levels, span_of
from lqla_cli.solvers.auto.messages import MessagePassing, Schedule
from lqla_cli.solvers.auto.model import Tuned
from lqla_cli.solvers.auto.rescue import Lead
from lqla_cli.solvers.auto.simple import described_under, priors_for_patches
from lqla_cli.solvers.auto.splitting import Fit
from lqla_cli.solvers.auto.strength import Point, Search, Stage
from lqla_cli.solvers.auto.verdict import Verdict
from lqla_cli.solvers.trace import Trace

_RESUMING, _STAYING = 0.2, 0.03
"""The levels after a rescue, in shares of the picture's range: the first of a search, which removes
strong noise, and one that keeps any picture."""


class ByMessages:
    def __init__(self, verdict: Verdict, trace: Trace) -> None:
        self._verdict, self._trace = verdict, trace

    def first(self, start: Array) -> Tuned:
        self._rounds = MessagePassing(self._verdict, start, self._trace)
        pace = self._verdict.model.pace
        searches = (2, 5, 8) if pace < 2 else (2, 4)
        return self._rounds.run(Schedule("tuning", 150, searches, 0.01 * pace**2))

    def make_up(self) -> Tuned:
        """For a quick pace. The rounds forget their start, and need only go on."""
        return self._rounds.run(Schedule("tuning", 150, (0,), 0.01))

    def refine(self, tuned: Tuned, prior: type[Prior]) -> Tuned:
        model, rounds = self._verdict.model, self._rounds
        if self._trace.left <= 1:
            return tuned
        if prior.costly:
            return costly.by_messages(rounds, tuned, prior)
        model.use(prior)
        return self.first(tuned.x)


class ByValidation:
    """The verdict is reached with `cycle-spin`, which alone ties coarse rows to fine ones."""

    def __init__(self, verdict: Verdict, trace: Trace) -> None:
        self._model, self._trace = verdict.model, trace
        self._search = Search(verdict, trace)

    def first(self, start: Array) -> Tuned:
        stage = Stage("tuning", self._search.rehearse(start))
        with self._search.verdict.holding():
            best = self._search.descend(self._search.start(start), stage)
        if self._model.pace == 1:  # no other prior carries on from a quick search
            self._best = best
        return self._search.result(best, judging=True)

    def resume(self, lead: Lead, any_prior: bool) -> Tuned:
        """From an image that needs only its noise removed. A search for the level may lose a scene
        that the rows barely settle, so edges also stay at a low one, which wins a tie if it stands
        still. Both lose a soft scene, which an annealed image's own patches keep."""
        model, verdict, x = self._model, self._search.verdict, lead.x
        best, span = self._from(x, lead.waves), span_of(x[:1])
        if lead.waves is None:
            staying = self._from(x, None, searching=False)
            usual, other = (staying, best) if staying[0].settled else (best, staying)
            lengths = (described_under(verdict, own[0].x, span).length for own in (other, usual))
            best = other if is_shorter(*lengths) else usual
        if any_prior and lead.annealed and not has_few_levels(model, best[0].x):
            best = self._from(x, priors_for_patches(model, x))
        tuned, self._best, model.priors = best
        return tuned

    def _from(
        self, x: Array, priors: Priors | None, searching: bool = True
    ) -> tuple[Tuned, Point, Priors]:
        model, search = self._model, self._search
        model.use(CycleSpin)
        model.priors = priors or model.priors
        model.adapt(x)
        level = (_RESUMING if searching else _STAYING) * span_of(x[:1])
        point = Point(Fit.at(model, x), np.full(len(x), level))
        if searching:
            point = search.descend(point, Stage("resuming"))
        return search.result(point, judging=False), point, model.priors

    def refine(self, tuned: Tuned, prior: type[Prior]) -> Tuned:
        model, search, best = self._model, self._search, self._best
        if self._trace.left <= 1:
            return tuned
        if prior.costly:
            return costly.by_validation(model, search, best, tuned, prior)
        model.use(prior)
        model.adapt(best.fit.x)
        start = Point(best.fit, 8 * best.levels)
        return search.result(search.descend(start, Stage(prior.name)), False)


Tuner = ByMessages | ByValidation
