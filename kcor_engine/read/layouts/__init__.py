"""What a registry's columns mean: as a user states it, or as it is proposed to them."""
