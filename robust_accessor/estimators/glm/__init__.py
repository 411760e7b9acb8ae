"""Generalised linear models: g(mu) = eta = x'beta + offset, with Var(y) = V(mu, dispersion).

A method chooses rows and ``equations``, which ``newton`` solves on a ``sample``. ``fitting`` runs
it, adds the ``covariance``, and returns the ``estimates`` in the user's units.
"""
