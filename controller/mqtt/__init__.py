"""The site's state out, and drivers' and operators' commands in."""
