"""The parts that only a ``Hardware`` uses: its accounts, budget, costs and calibration."""
