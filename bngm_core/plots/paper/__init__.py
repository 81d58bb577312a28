"""The network, the ranked effects and the fitted series, as geometry that SVG and Matplotlib both draw."""
