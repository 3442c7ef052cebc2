"""A model from biology and fleets, which simulates its own history."""
