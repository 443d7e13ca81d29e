"""The public functions: roles and options in, a labelled result out. No arithmetic."""
