"""The methods of linear regression."""
