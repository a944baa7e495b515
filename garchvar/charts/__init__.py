"""Tables in, Plotly figures out. Internal."""
