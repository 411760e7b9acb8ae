"""The methods of scatter, each of which brings a centre."""
