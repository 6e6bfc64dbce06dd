"""Questions asked of a survey as a whole: forecasts, and validation on mocks."""
