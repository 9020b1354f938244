"""Day-ahead prices from their publishers: what to ask, when, and what the reply is worth."""
