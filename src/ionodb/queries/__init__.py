"""Reading the database, for the commands, the API, exports and figures."""
