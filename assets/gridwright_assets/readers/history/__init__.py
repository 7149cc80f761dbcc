"""Merges what a source holds now with what is stored, so that no accident spoils the history."""
