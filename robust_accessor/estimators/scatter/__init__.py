"""Estimators of scatter, each of which brings a centre. Their table is in ``joint_tables``."""
