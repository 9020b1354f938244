"""What a site would gain: the first part of a realistic back-test's report."""
