"""Labelled data and formulas become float64 arrays with their labels. Private."""
