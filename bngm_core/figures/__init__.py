"""Figures for print: their geometry, worked out once, and their drawing."""
