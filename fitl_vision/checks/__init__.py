"""Checks on vision's inputs. Each asks one question, and later evidence can change its answer."""
