"""From a formula and a frame to a design matrix.

The text is parsed once, into a ``Formula``. With the frame and the caller's variables, its
``Scope``, that makes a ``Model``. An ``EvaluatedModel`` has each expression's value on every row,
and a ``Design`` the arrays of the usable rows. Its ``Coding`` builds the same columns for new rows.
"""
