"""The compiled loops of the other methods, which check the adaptive one.

Each file is named after its ``--method``, and is called from the file of that name in
forward/methods. The exceptions are cone.py, which forward/quantity.py calls, and exact_field.py,
which is the exact method for ``tcgrid field``. The prism method has four files: start at prism.py.
"""
