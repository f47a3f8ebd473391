"""k-means with the number of clusters chosen by silhouette."""

from dataclasses import dataclass

import numpy as np
from sklearn.cluster import KMeans
from sklearn.metrics import silhouette_score
from threadpoolctl import threadpool_limits

#: Below this silhouette, Kaufman and Rousseeuw call a structure weak and possibly artificial.
WEAK = 0.5
_MOST_FOR_SILHOUETTE = 3000


@dataclass(frozen=True)
class Clusters:
    """Each point's cluster, numbered from 0 by falling size, and the silhouette of each k."""

    labels: np.ndarray
    silhouettes: dict[int, float]

    @property
    def count(self) -> int:
        """How many clusters there are."""
        return int(self.labels.max()) + 1

    @property
    def silhouette(self) -> float:
        """That of the chosen number; NaN if the points were too few to divide."""
        return max(self.silhouettes.values(), default=np.nan)


def cluster(points: np.ndarray, most: int, starts: int, seed: int) -> Clusters:
    """Try two to ``most`` clusters. Fewer than three distinct points stay one cluster."""
    spread = np.ptp(points, axis=0).max() or 1.0
    distinct = len(np.unique(np.round(points / spread, 5), axis=0))
    sample = _MOST_FOR_SILHOUETTE if len(points) > _MOST_FOR_SILHOUETTE else None
    found, scores = {}, {}
    # The points are few, so threads would only wait for each other.
    with threadpool_limits(1):
        for k in range(2, min(most, distinct - 1) + 1):
            found[k] = KMeans(k, n_init=starts, random_state=seed).fit_predict(points)
            scores[k] = silhouette_score(points, found[k], sample_size=sample, random_state=seed)
    labels = found[max(scores, key=scores.__getitem__)] if scores else np.zeros(len(points), int)
    return Clusters(np.argsort(np.argsort(-np.bincount(labels), kind="stable"))[labels], scores)
