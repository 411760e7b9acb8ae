"""The ``robust`` accessors. A host cuts its data into slices, and puts the labels back."""
