"""The tick, and the stages that turn frames into readings and a request into frames."""
