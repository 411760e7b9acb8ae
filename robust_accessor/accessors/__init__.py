"""The ``robust`` accessors: thin and stateless. Reach them through the objects they are on."""
