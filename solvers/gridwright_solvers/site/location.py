"""A site's geographic position."""

from typing import Annotated

from pydantic import Field

from gridwright_solvers.site.keys import Keys, Number


class Location(Keys):
    """The position from which the sun's angle is computed."""

    latitude: Annotated[Number, Field(ge=-90, le=90)]
    """Degrees north."""
    longitude: Annotated[Number, Field(ge=-180, le=180)]
    """Degrees east."""
