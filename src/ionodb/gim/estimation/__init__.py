"""Maps from slant TEC at pierce points: as harmonics, by kriging, from past maps, or by tomography."""
