"""Maps from slant TEC at pierce points: as harmonics, by kriging, or from past maps."""
