import numpy as np
import pytest
from scipy.interpolate import BSpline, PPoly

from planners.trajectory.bspline import Basis, polynomials, uniform_polynomials


def reference_spline(knots, coefficients):
    padded = np.concatenate([[knots[0]] * 5, knots, [knots[-1]] * 5])
    return BSpline(padded, np.pad(coefficients, [(4, 4), (0, 0)], mode="edge"), 5)


def test_the_basis_is_a_quintic_spline_at_rest_at_both_ends():
    random = np.random.default_rng(0)
    basis = Basis(np.append(0, np.cumsum(random.uniform(0.3, 1, 14))))
    coefficients, times = random.normal(size=(basis.size, 2)), random.uniform(0, 7, 50)
    reference = reference_spline(basis.knots, coefficients)
    pieces = PPoly(basis.pieces(coefficients).transpose(2, 0, 1)[::-1], basis.knots)
    for order in range(5):
        assert basis.at(times, order).read(coefficients) == pytest.approx(reference(times, order))
        assert pieces(times, order) == pytest.approx(reference(times, order))
        if order:
            assert pieces(basis.knots[[0, -1]], order) == pytest.approx(0, abs=1e-8)
    hulls = basis.hulls().read(coefficients).reshape(-1, 6, 2)
    inside = reference(basis.times_within(np.linspace(0, 1, 9))).reshape(-1, 9, 2)
    assert np.all(inside.max(axis=1) <= hulls.max(axis=1) + 1e-12)


@pytest.mark.parametrize("degree", [2, 3, 4, 5])
@pytest.mark.parametrize("clamped", [False, True])
def test_the_polynomials_are_scipys_b_splines(degree, clamped):
    knots = np.cumsum(np.random.default_rng(degree).uniform(0.2, 2, 2 * degree + 8))
    if clamped:
        knots = knots.clip(knots[degree], knots[-degree - 1])
    starts, widths = knots[degree : -degree - 1], np.diff(knots[degree:-degree])
    expected = BSpline.design_matrix(starts + 0.3 * widths, knots, degree).toarray()
    for span, powers in enumerate(polynomials(knots, degree)):
        values = powers @ (0.3 * widths[span]) ** np.arange(degree + 1)
        assert values == pytest.approx(expected[span, span : span + degree + 1])


def test_the_uniform_cubic_is_the_textbooks():
    textbook = [[1, -3, 3, -1], [4, 0, -6, 3], [1, 3, 3, -3], [0, 0, 0, 1]]
    assert np.array_equal(uniform_polynomials(3), np.array(textbook) / 6)
