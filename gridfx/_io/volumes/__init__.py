"""Volumes in files: netCDF, UBC-GIF and VTK."""
