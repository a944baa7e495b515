"""A small compiler for arithmetic on vectors of eight floats, with derivatives. It knows no model.

``code`` writes LLVM's instructions, and ``jets`` adds derivatives to them. ``kernel`` gives them
memory and compiles them. ``functions`` has special functions, and applies a formula to an array.
"""
