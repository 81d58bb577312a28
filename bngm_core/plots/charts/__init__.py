"""Interactive charts, drawn by Plotly."""
