"""Each kind of vehicle: its dynamics for the plant, and their inverse for the bridge."""
