"""What a price curve would have done with recorded sessions, and fitting one to them."""
