"""Tables of prices or returns to a ``Market``. ``loading.py`` runs the steps."""
