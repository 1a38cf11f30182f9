"""Was the sun clear of cloud? Hours from DNI, and minutes from GHI."""
