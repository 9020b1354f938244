"""Setting a gateway up as a service: `plan` decides, `changes` writes."""
