"""PostGIS: the models, the private cluster, and bulk reading and writing."""
