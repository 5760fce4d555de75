"""Soil models: one file each, with its keys, its law and its derivatives side by side."""
