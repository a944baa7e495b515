"""Tables and charts that the findings of several commands have."""
