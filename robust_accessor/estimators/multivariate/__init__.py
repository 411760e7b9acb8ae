"""Multivariate location, scatter and principal components.

``location``, ``scatter`` and ``pca`` hold the estimators, each with its equations and source.
The rows x_i number n and the columns p. A scatter V is kept as a ``root`` R with V = R'R, and
d_i^2 = (x_i - m)' V^-1 (x_i - m) is a squared Mahalanobis distance. q_p(a) is the a-quantile of the
chi-square with p degrees of freedom. Its consistency factor c_p(a) = a / P(chi2_{p+2} <= q_p(a))
restores the covariance of a normal that is cut to its central share a.
"""
