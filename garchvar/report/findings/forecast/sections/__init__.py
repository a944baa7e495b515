"""The sections of a forecast's findings, a file each. A new file is found by itself.

It has ``PLACE``, which orders the sections, and ``outline(forecast)``, which yields a ``Section``
if the run has anything to say there. Charts, and whatever else only the full report shows, are
made under ``lazily(FULL, ...)``.
"""
