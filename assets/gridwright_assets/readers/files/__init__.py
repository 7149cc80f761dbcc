"""Decodes bytes into sheets of text cells, whatever the archive, format or encoding."""
