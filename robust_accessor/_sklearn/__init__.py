"""Estimators for scikit-learn, which ``robust_accessor.sklearn`` exports."""
