"""The boundary with R: the only part of the package that imports rpy2.

Importing it starts no R. `runtime.call` does, at its first use.
"""
