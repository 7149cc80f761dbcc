"""From readings to a site's slots."""
