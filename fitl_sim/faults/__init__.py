"""Sensors that lie: faults to inject into a simulated drive."""
