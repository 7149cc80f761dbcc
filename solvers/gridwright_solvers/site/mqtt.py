"""The site-file keys that connect `gridwright control --mqtt` to a broker."""

from gridwright_solvers.site.keys import Keys


class Mqtt(Keys):
    """The broker, and the topics that carry the site's measurements."""

    url: str
    """The broker's address."""
