"""Long checks of the likelihoods on mocks and public data. The Makefile runs each module."""
