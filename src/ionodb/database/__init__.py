"""The database itself: connections, the private cluster, upgrades, backups and locks."""
