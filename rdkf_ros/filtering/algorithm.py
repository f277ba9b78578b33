"""Algorithm 1 of Ghion and Zorzi, for a batch of nodes: one robot's, a network, or many runs.

A step is `correct` at the sensors, `trigger`, `hear` on the links, `fuse` and `predict`.
"""

import numpy as np

from rdkf_ros.common.arrays import Floats, Ints, smallest
from rdkf_ros.filtering import linalg, steps
from rdkf_ros.filtering.model import Model
from rdkf_ros.filtering.pairs import NEVER, Pairs, Wiring
from rdkf_ros.filtering.settings import Settings


class Algorithm1:
    def __init__(
        self, model: Model, settings: Settings, wiring: Wiring, pairs: Pairs, step: int
    ) -> None:
        self.model, self.settings, self.wiring = model, settings, wiring
        self.pairs, self.step = pairs, step
        self.risk: Floats = np.zeros(len(wiring.subjects))  # θ of each row's last prediction
        self.own, self.mirrors = slice(wiring.count), slice(wiring.count, 2 * wiring.count)
        # Of a silent pair, and of a fresh one.
        self._shrinks = np.array([1 / (1 + settings.delta), 1.0])
        self._uniform: Floats = np.ones(len(wiring.fused.members))

    def correct(self, rows: Ints, values: Floats, matrices: Floats, weights: Floats) -> None:
        """Use the measurement y = C x + v, where v has the covariance R, at each of `rows`."""
        means, information = self.pairs.means.take(rows, 0), self.pairs.information.take(rows, 0)
        innovations = linalg.residual(values, matrices, means)
        means, information, _ = steps.correct(means, information, innovations, matrices, weights)
        self.pairs.means[rows], self.pairs.information[rows] = means, information

    def trigger(self) -> Ints:
        """The nodes that send now, as all do at first. Their mirrors now hold the pairs to send."""
        pairs, own, mirrors = self.pairs, self.own, self.mirrors
        silent = steps.is_predictable(
            pairs.means[own],
            pairs.information[own],
            pairs.means[mirrors],
            pairs.information[mirrors],
            self.settings,
        )
        senders = (~silent | (pairs.steps[mirrors] == NEVER)).nonzero()[0]
        # Slices are much quicker than lists of rows.
        picked = own if len(senders) == self.wiring.count else senders
        rows = mirrors if picked is own else senders + self.wiring.count
        pairs.means[rows], pairs.information[rows] = pairs.means[picked], pairs.information[picked]
        pairs.steps[rows] = self.step
        return senders

    def hear(self, links: Ints, pairs: Pairs) -> None:
        """Take the pairs that came over some links. Late ones are carried to this step."""
        for step in range(smallest(pairs.steps), self.step):
            late = (pairs.steps <= step).nonzero()[0]
            carried = pairs.take(late)
            carried.means, carried.information, _ = steps.predict(
                self.model, carried.means, linalg.inverse(carried.information), carried.tolerances
            )
            pairs.put(late, carried)
        first = 2 * self.wiring.count
        self.pairs.put(
            slice(first, None) if first + len(links) == len(self.risk) else links + first, pairs
        )

    def fuse(self) -> Floats:
        """Fuse at every node. Returns the covariances, and leaves the means in the own rows."""
        pairs = self.pairs
        pairs.steps[self.own] = self.step
        shrinks = self._shrinks.take(pairs.steps == self.step)
        # π, before it is scaled to sum to 1. A neighbour that was never heard has none.
        weights = self._uniform
        if smallest(pairs.steps) == NEVER:
            weights = weights * (pairs.steps[self.wiring.fused.members] != NEVER)
        pairs.means[self.own], covariances, _ = self.mix(shrinks, weights)
        return covariances

    def mix(self, shrinks: Floats, weights: Floats) -> tuple[Floats, Floats, Floats]:
        pairs = self.pairs
        return steps.fuse(pairs.means, pairs.information, shrinks, weights, self.wiring.fused)

    def predict(self, covariances: Floats) -> None:
        """Carry every row to the next step, from its covariance."""
        pairs = self.pairs
        pairs.means, pairs.information, self.risk = steps.predict(
            self.model, pairs.means, covariances, pairs.tolerances
        )
        self.step += 1
