"""Records of people, as the integers that the SQL steps use."""
