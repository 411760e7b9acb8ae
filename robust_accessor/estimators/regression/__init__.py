"""Linear regression. ``fitting`` runs one of the ``methods`` on a design."""
