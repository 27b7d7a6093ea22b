"""What only a ``Hardware`` switches on: its account, budget, costs and calibration."""
