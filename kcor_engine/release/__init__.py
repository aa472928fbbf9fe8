"""What a custodian hands out: protected counts, hazards and synthetic people."""
