"""Any file or frame to a table of typed cells. It knows no finance: a ``Rules`` object says
which rows are data. ``reading.py`` runs the stages.
"""
