"""What needs refits or a second method: chance, power, robustness, second opinions and forecast skill."""
