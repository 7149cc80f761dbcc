"""From bytes to sheets of text cells, whatever the container, format or encoding."""
