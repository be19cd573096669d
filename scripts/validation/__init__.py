"""Checks the correction against real data. It uses only the public interface of l1b_respec."""
