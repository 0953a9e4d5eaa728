"""Scenarios, wiring, the engines that run them, and their results."""
