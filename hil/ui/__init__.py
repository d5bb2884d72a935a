"""The live page. It knows nothing of where its news comes from, or where its requests go."""
