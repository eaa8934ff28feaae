"""Weighted least squares for a network, in which each equation ties a few unknowns together."""

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from gridfx._core.arrays import Floats, Indices
from gridfx._numerics.sparse_cholesky import Factor, Sparsity

HELD = 1e12  # the prior that holds an unknown at zero, where a typical weight is 1
_REFINEMENTS = 3  # the steps after the first undo the damping and the rounding
STUDENT = 4.0  # degrees of freedom of the errors in a robust fit, a usual choice


def robust_scale(residuals: Floats) -> float:
    """The standard deviation of normal errors with this median size, which outliers cannot move."""
    return 1.4826 * float(np.median(np.abs(residuals)))


def robust_weights(standardised: Floats) -> Floats:
    """The factor on each equation's weight, for errors with the long tails of Student's t."""
    return (STUDENT + 1) / (STUDENT + standardised**2)


def linked_groups(columns: Indices, size: int) -> Indices:
    """A number from 0 for each unknown, shared by those that a chain of equations joins."""
    first = np.repeat(columns[:, 0], columns.shape[1] - 1)
    links = sparse.csr_array((np.ones(first.size), (first, columns[:, 1:].ravel())), (size, size))
    return connected_components(links, directed=False)[1].astype(np.int64)


class NetworkFit:
    """The x that minimises Σ weights·(observed − A x)² + Σ prior·x².

    The costly analysis of `columns` is done once. To reweight, linearise again or hold an unknown,
    change `weights`, `coefficients`, `observed` or `prior`, and call `solve` again.

    Args:
        columns: Row i of the design matrix A has `coefficients[i]` at the unknowns `columns[i]`.
            Terms of one unknown add up, so a short row is padded with zeros at one of its own.
        coefficients: Of the same shape.
        observed: Each equation's right side.
        weights: Each equation's inverse variance, scaled so that a typical one is about 1.
        size: The number of unknowns.
        damping: Added to the normal matrix's diagonal, and undone again where the equations fix
            the solution. What they leave open then has a variance near 1 / damping, and is no
            error. Without it, each of the `linked_groups` needs a prior or a datum of its own.
        all_dense: Take a dense factor, and load no kernel, for up to so many unknowns too.

    Attributes:
        prior: The weight that draws each unknown to zero: none at first, and at most `HELD`.
        x: The solution.
    """

    _factor: Factor

    def __init__(
        self,
        columns: Indices,
        coefficients: Floats,
        observed: Floats,
        weights: Floats,
        size: int,
        damping: float = 0.0,
        all_dense: int = 0,
    ) -> None:
        self.coefficients, self.observed, self.weights = coefficients, observed, weights
        self.prior, self.x = np.zeros(size), np.zeros(size)
        self._columns, self._damping = columns, damping
        self._layout = Sparsity(columns, size, all_dense)

    def solve(self) -> None:
        """Update `x`. Raises `numpy.linalg.LinAlgError` if the normal matrix cannot be factored."""
        ridge = self.prior + self._damping
        self._factor = Factor(self._layout, self.coefficients, self.weights, ridge)
        for _ in range(_REFINEMENTS):
            terms = self.coefficients * (self.weights * self.residuals())[:, None]
            right_side = np.bincount(self._columns.ravel(), terms.ravel(), self.x.size)
            self.x = self.x + self._factor.solve(right_side - self.prior * self.x)

    def solve_robustly(self, rounds: int = 10) -> None:
        """Solve, and lower `weights` where the residuals are far beyond the usual one."""
        given = self.weights
        self.solve()
        for _ in range(rounds):
            residuals = self.residuals() * np.sqrt(given)
            # The floor keeps the weights apart by no more than the factor can bear.
            scale = max(robust_scale(residuals), 1e-4 * np.abs(residuals).max())
            if scale == 0:
                return
            self.weights = given * robust_weights(residuals / scale)
            self.solve()

    def residuals(self) -> Floats:
        """Observed, less fitted."""
        return self.observed - self._design_times(self.x)

    def variances(self) -> tuple[Floats, Floats]:
        """Of each unknown and of each equation's fitted value, where weight 1 is variance 1."""
        return self._factor.variances()

    def centred_variances(self, groups: Indices) -> Floats:
        """Of each unknown less the mean of its linked group, whichever of them is held.

        For a network of differences, this is the diagonal of the normal matrix's pseudo-inverse.
        """
        counts = np.bincount(groups)
        with_mean = self._factor.solve(1 / counts[groups])  # covariance with the group's mean
        of_mean = np.bincount(groups, with_mean) / counts
        return np.maximum(self.variances()[0] - 2 * with_mean + of_mean[groups], 0.0)

    def hat_column(self, equation: int) -> Floats:
        """How each fitted value follows one observation, all in units of their errors."""
        roots = np.sqrt(self.weights)
        row = np.zeros(self.x.size)
        np.add.at(row, self._columns[equation], self.coefficients[equation] * roots[equation])
        return roots * self._design_times(self._factor.solve(row))

    def _design_times(self, x: Floats) -> Floats:
        return np.einsum("ij,ij->i", self.coefficients, x[self._columns])
