"""The studies of Moon et al. (2026): what to run, running it, and what was found."""
