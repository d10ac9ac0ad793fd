"""The values that the tests expect, computed with SciPy and without relc."""
