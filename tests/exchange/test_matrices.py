"""Models from matrices, and matrices from models."""

import math

import numpy as np
import pytest
import scipy.io
import scipy.sparse

import smp

Q = [[-2, 2, 0], [10, -11, 1], [0, 10, -10]]
P = [[0, 0.5, 0.5], [1, 0, 0], [0, 0, 0]]
ONE, TWO = "deterministic(1)", smp.laws.uniform(0, 4)


def as_coo(rows):
    import sparse

    return sparse.COO.from_numpy(np.array(rows))


@pytest.mark.parametrize("form", [list, np.array, scipy.sparse.coo_matrix, as_coo, lambda rows: np.maximum(rows, 0)])
def test_generator(form):
    result = smp.solve(smp.from_generator(form(Q), down=[2]))
    assert (result.mtsf, result.unavailability) == pytest.approx((6.5, 2 / 122))


def test_masks_and_vectors():
    model = smp.from_generator(Q, states="abc", down=np.arange(3) == 2, initial=[0.5, 0.5, 0], groups={"g": ["b"]})
    result = smp.solve(model)
    assert (result.mtsf, result.groups["g"]) == pytest.approx((6.25, 20 / 122))


@pytest.mark.parametrize(
    ("matrix", "words"),
    [
        (np.transpose(Q), "transpose"),
        ([[0.5, 0.5], [1, 0]], "from_kernel"),
        ([[-1, 2], [1, -1]], "state 0 sums to 1"),
        ([[1, -1], [0, 0]], "0 -> 1 is negative"),
        ([[0, math.nan], [0, 0]], "0 -> 1 is nan"),
        ([[0, 1]], "shape"),
        ([[0, 1], [0]], "real numbers"),
        (scipy.sparse.coo_array((10**9, 10**9)), "limit"),
    ],
)
def test_faulty_generators(matrix, words):
    with pytest.raises(smp.ModelError, match=words):
        smp.from_generator(matrix)


@pytest.mark.parametrize(
    ("laws", "mtsf"),
    [(ONE, 3), ([ONE, TWO, None], 4), ([[None, ONE, TWO], TWO, None], 5), ({0: ONE, (0, 2): TWO, 1: TWO}, 5)],
)
def test_kernel(laws, mtsf):
    assert smp.solve(smp.from_kernel(P, laws, down=2)).mtsf == pytest.approx(mtsf)


@pytest.mark.parametrize(
    ("matrix", "laws"), [(P, [ONE]), (P, {0: ONE}), (P, {7: ONE}), (Q, ONE), ([[0.9]], ONE), (P, 2)]
)
def test_faulty_kernels(matrix, laws):
    with pytest.raises(smp.ModelError):
        smp.from_kernel(matrix, laws)


def test_matrix_market_holds_the_generator(tmp_path):
    rates = np.array(Q) / 3
    smp.export(smp.from_generator(rates, states=["λ\n1 1 1", "%", "c"]), path := tmp_path / "q.mtx")
    np.testing.assert_allclose(scipy.io.mmread(path).toarray(), rates, rtol=1e-15)


def test_matrix_market_holds_the_embedded_chain_of_other_models(tmp_path):
    rows = [[0, 0.25, 0.75], [1, 0, 0], [1, 0, 0]]
    result = smp.export(smp.from_kernel(rows, ONE), path := tmp_path / "p.mtx")
    assert "embedded chain" in result.content
    np.testing.assert_allclose(scipy.io.mmread(path).toarray(), rows)
