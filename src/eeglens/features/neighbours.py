"""The vote of the nearest neighbours, from dot products that BLAS has computed."""

import numpy as np

from eeglens.features.compiling import kernel


@kernel
def neighbour_votes(
    products: np.ndarray, half_norms: np.ndarray, ballots: np.ndarray, count: int
) -> np.ndarray:
    """Return each class's share of the ballots of the ``count`` nearest stored rows.

    ``products`` is (queries, stored), ``half_norms`` half of each stored row's squared length,
    and ``ballots`` (stored, classes). Of two equally near rows the earlier one counts.
    """
    queries, stored = products.shape
    count = min(count, stored)
    out = np.zeros((queries, ballots.shape[1]))
    distances, nearest = np.empty(count), np.zeros(count, np.int64)
    for query in range(queries):
        distances[:] = worst = np.inf
        for row in range(stored):
            # Half the squared distance, less a term that is the same for every stored row.
            distance = half_norms[row] - products[query, row]
            if distance < worst:
                place = count - 1
                while place > 0 and distances[place - 1] > distance:
                    distances[place], nearest[place] = distances[place - 1], nearest[place - 1]
                    place -= 1
                distances[place], nearest[place] = distance, row
                worst = distances[count - 1]
        total = 0.0
        for voter in nearest:
            for label in range(ballots.shape[1]):
                out[query, label] += ballots[voter, label]
                total += ballots[voter, label]
        for label in range(ballots.shape[1]):
            out[query, label] /= total
    return out
