import numpy as np
import pytest

from popstore.demography.eigenvectors import reproducible_eigh

AGES = np.arange(12.0)
MATRICES = {
    "repeated eigenvalues": np.eye(12) + 1,
    "the same from both ends": np.exp(-np.abs(AGES[:, None] - AGES) / 3),
    "rank one": np.outer(AGES, AGES),
}


@pytest.mark.parametrize("name", MATRICES)
def test_rounding_errors_do_not_choose_the_vectors(name):
    matrix = MATRICES[name]
    noise = np.random.default_rng(1).normal(size=(20, 12, 12)) * 1e-15 * matrix.max()
    values, vectors = reproducible_eigh(matrix + noise + noise.mT)
    np.testing.assert_allclose(vectors, np.broadcast_to(vectors[0], vectors.shape), atol=1e-5)
    np.testing.assert_allclose(values[0], np.linalg.eigvalsh(matrix), atol=1e-9 * matrix.max())
    np.testing.assert_allclose(vectors[0] * values[0] @ vectors[0].T, matrix, atol=2e-6 * matrix.max())
