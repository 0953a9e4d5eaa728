"""The Python twin of each command. Import them from :mod:`hess_fmu`."""
