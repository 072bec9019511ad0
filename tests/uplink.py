"""The dual uplink by its definition, for tests of the bounds."""

import numpy as np


def psi(channels, powers):
    """ψ_k for a vector of uplink powers, or for each row of a matrix."""
    h, others = channels.conj(), 1 - np.eye(len(channels))
    covariances = np.eye(h.shape[1]) + np.einsum("...j,kj,ja,jb->...kab", powers, others, h, h.conj())
    return 1 / np.einsum("ka,...kab,kb->...k", h.conj(), np.linalg.inv(covariances), h).real
