"""What the public functions for plain arrays return."""

from robust_accessor._storage import Public
from robust_accessor._types import Matrix, Vector
from robust_accessor.estimators.multivariate.dispatch import AnyFit
from robust_accessor.estimators.regression.linear_fit import LinearFit


class JointFit(Public[AnyFit]):
    """A centre and a scatter matrix, made by ``fit_scatter``.

    Examples
    --------
    >>> from robust_accessor.estimators import fit_scatter
    >>> fit_scatter(np.random.default_rng(0).normal(size=(50, 2))).scatter.shape
    (2, 2)
    """

    @property
    def center(self) -> Vector:
        """The centre that goes with the scatter."""
        return self._record.center

    @property
    def scatter(self) -> Matrix:
        """The scatter matrix, consistent for the covariance at the normal."""
        return self._record.scatter

    @property
    def corr(self) -> Matrix:
        """The correlations of the scatter. They are NaN for a tied column."""
        return self._record.corr

    @property
    def nobs(self) -> int:
        """The number of rows used."""
        return self._record.nobs

    @property
    def converged(self) -> bool:
        """Whether every iteration converged."""
        return self._record.converged

    def distances(self, x: Matrix) -> Vector:
        """Measure how far rows are from the centre.

        Parameters
        ----------
        x : ndarray
            Rows with the columns of the fit.

        Returns
        -------
        ndarray
            Mahalanobis distances, which are infinite off a fitted hyperplane.

        Examples
        --------
        >>> from robust_accessor.estimators import fit_scatter
        >>> fit = fit_scatter(np.random.default_rng(0).normal(size=(50, 2)))
        >>> (fit.distances(np.array([[0.0, 0], [9, 9]])) > 3).tolist()
        [False, True]
        """
        return self._record.distances(x)

    def __repr__(self) -> str:
        return f"JointFit(center={self.center!r}, converged={self.converged}, nobs={self.nobs})"


class RegressionFit(Public[LinearFit]):
    """A fitted regression, made by ``fit_regression``.

    Examples
    --------
    >>> from robust_accessor.estimators import fit_regression
    >>> fit_regression([1, 2, 3, 4, 5], [2.1, 3.9, 6.2, 7.9, 90]).params.round()
    array([2.])
    """

    @property
    def params(self) -> Vector:
        """The coefficients, NaN for a column that is collinear with earlier ones."""
        return self._record.params

    @property
    def start(self) -> Vector:
        """The initial estimate, or ``params`` if the method has none."""
        return self._record.start

    @property
    def scale(self) -> float:
        """The errors' robust standard deviation."""
        return self._record.scale

    @property
    def resid(self) -> Vector:
        """Each row's residual."""
        return self._record.resid

    @property
    def weights(self) -> Vector:
        """The weight from 0 to 1 that the fit gives each row."""
        return self._record.weights

    @property
    def converged(self) -> bool:
        """Whether the final iteration converged."""
        return self._record.converged

    def __repr__(self) -> str:
        return f"RegressionFit(params={self.params!r}, scale={self.scale:.4g})"
