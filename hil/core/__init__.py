"""What every part uses: frames, modes, fault codes, units and errors."""
