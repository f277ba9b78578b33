"""Whether two pairs are of one target, and the paper's fusion and prediction for tracks."""

import numpy as np

from rdkf_ros.common.arrays import Floats, Groups, Ints
from rdkf_ros.filtering import linalg, steps
from rdkf_ros.network.network import Network
from rdkf_ros.tracking.diffuse import diffuse_prior_of
from rdkf_ros.tracking.messages import Messages
from rdkf_ros.tracking.tracks import Tracks, joined

# A lost track coasts on, unseen, until its variance is this many times that at which it was lost.
COASTING = 100.0


def separations(network: Network, first: Tracks, second: Tracks) -> tuple[Floats, Floats]:
    """Row by row, dᵀS⁻¹d for the difference d of the means and S = P₁ + P₂, and S⁻¹."""
    ceiling = diffuse_prior_of(network)
    unknown = ceiling.unknown(first.information) | ceiling.unknown(second.information)
    differences = np.where(unknown, 0.0, first.means - second.means)
    weights = linalg.inverse(linalg.inverse(first.information) + linalg.inverse(second.information))
    return linalg.squared_norm(weights, differences), weights


def merits(network: Network, traces: Floats) -> Floats:
    """Fusion weights, before they are scaled to sum to 1, from the traces of the covariances."""
    return traces**-2.0 if network.settings.weights == "informed" else np.ones(len(traces))


def fuse_groups(network: Network, tracks: Tracks, owners: Ints) -> Tracks:
    """One track for each run of equal `owners`, which count up from 0."""
    starts = np.flatnonzero(np.diff(owners, prepend=-1))
    weights = merits(network, linalg.inverse_and_traces(tracks.information)[1])
    groups = Groups(np.arange(len(owners)), starts, owners)
    means, covariances, _ = diffuse_prior_of(network).fuse(
        tracks.means, tracks.information, np.ones(len(owners)), weights, groups
    )
    records = np.maximum.reduceat(tracks.records, starts)
    return Tracks(means, linalg.inverse(covariances), records)


def fuse_two(network: Network, first: Tracks, second: Tracks) -> Tracks:
    return fuse_groups(network, joined([first, second]), np.zeros(2, np.int64))


def predict(
    network: Network,
    means: Floats,
    covariances: Floats,
    tolerances: Floats,
    coasting: float = COASTING,
) -> tuple[Floats, Floats, Floats]:
    """`steps.predict`, but an axis that has coasted too long is forgotten, in the arguments too."""
    forgotten = diffuse_prior_of(network).forget(means, covariances, coasting)
    predicted, information, risk = steps.predict(network.model, means, covariances, tolerances)
    # An unstable A would carry off even a position at rest.
    np.copyto(predicted, means, where=forgotten)
    return predicted, information, risk


def carry(network: Network, tracks: Tracks, ages: Ints, tolerances: Floats) -> Tracks:
    """Late tracks, each predicted over its age in steps."""
    tracks = tracks.take(np.arange(len(tracks)))
    for age in range(max(ages.tolist(), default=0)):
        late = (ages > age).nonzero()[0]
        covariances = linalg.inverse(tracks.information[late])
        tracks.means[late], tracks.information[late], _ = predict(
            network, tracks.means[late], covariances, tolerances[late]
        )
    return tracks


def carry_note(
    network: Network, tracks: Tracks, messages: Messages, place: int, step: int
) -> Tracks:
    """A copy of the tracks that one message holds in its note, at this step."""
    ages = np.full(len(tracks), step - messages.steps[place])
    return carry(network, tracks, ages, np.full(len(tracks), messages.tolerances[place]))
