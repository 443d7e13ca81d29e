"""Columns as users have them, read into numbers and codes. pandas and xarray share this."""
