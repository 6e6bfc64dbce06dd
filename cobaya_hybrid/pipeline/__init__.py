"""The steps of `prepare`, which join the survey, the two halves and the store."""
