"""Running a site: enrolment, the chargers' tools and test, and alerts. Control waits for none."""
