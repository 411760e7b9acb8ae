"""Estimators of joint location. Their table is in ``joint_tables``."""
