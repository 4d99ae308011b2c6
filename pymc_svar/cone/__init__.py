"""The geometry of an identified set: a polyhedral cone cut by the unit sphere."""
