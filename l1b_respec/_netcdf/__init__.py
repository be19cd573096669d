"""Reading and writing netCDF files, whatever they hold."""
