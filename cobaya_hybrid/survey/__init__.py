"""From a survey file to a selection function and streams of objects."""
