"""The trends of subjects, compared between their groups."""
