"""OLCI's fixed facts, errors, named files, and the door to netCDF. Imports no other layer."""
