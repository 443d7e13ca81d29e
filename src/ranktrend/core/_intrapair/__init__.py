"""Likeness within pairs and families (Lukš, Rothery)."""
