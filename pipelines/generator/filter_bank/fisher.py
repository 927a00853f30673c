"""Fisher's linear discriminant between healthy and faulty feature vectors."""

import numpy as np

from pipelines.window import Samples

# Few windows and many bands leave the scatter matrix singular, and its small directions are accidents of the
# training speed. Pulling it towards a sphere keeps the weights on the bands that really differ.
SHRINKAGE = 0.2


def fit_discriminant(healthy: Samples, faulty: Samples) -> tuple[Samples, float]:
    """Give weights and a bias that score the healthy mean -1 and the faulty mean +1. Rows are windows."""
    healthy_mean, faulty_mean = healthy.mean(axis=0), faulty.mean(axis=0)
    difference = faulty_mean - healthy_mean
    if not difference.any():
        raise ValueError("the healthy and the faulty recordings give the same bands")
    deviations = np.vstack([healthy - healthy_mean, faulty - faulty_mean])
    scatter = deviations.T @ deviations
    sphere = (np.trace(scatter) / len(scatter) or 1.0) * np.eye(len(scatter))
    weights = np.linalg.solve((1 - SHRINKAGE) * scatter + SHRINKAGE * sphere, difference)
    weights *= 2 / (weights @ difference)
    return weights, float(-weights @ (healthy_mean + faulty_mean) / 2)
