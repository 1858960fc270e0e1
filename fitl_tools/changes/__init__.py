"""Experiments with rooms that have changed since the plan was made."""
