"""One tick of the bridge: frames in, frames out, with no clock or socket inside."""
