"""Keeps a `Bridge` connected to its broker."""

import time
from collections.abc import Callable
from contextlib import closing
from typing import NoReturn

from gridwright_assets.live.mqtt.bridge import Bridge
from gridwright_assets.live.mqtt.connection import Broker, BrokerError, Connection, RefusedError
from gridwright_solvers.errors import InputError

_FIRST_DELAY_SECONDS, _MAX_DELAY_SECONDS = 1, 15
_STABLE_SECONDS = 60
"""After a connection that lasted this long, the delay between attempts starts anew."""
_MAX_WAIT_SECONDS = 1.0
"""The clock is read at least this often, in case it is set."""


def run_forever(
    broker: Broker, bridge: Bridge, log: Callable[[str], None], warn: Callable[[str], None]
) -> NoReturn:
    """Serve until interrupted, and connect again whenever the broker is lost.

    Nothing is answered without a connection, since no device would get the set-points. Raises
    `InputError` if the first login is refused. A later refusal may pass, as the broker is set up.
    """
    address, delay = broker.keys.address, _FIRST_DELAY_SECONDS
    has_connected, last_failure = False, None
    while True:
        began = time.monotonic()
        try:
            with closing(broker.connect(bridge.topics.offline)) as connection:
                has_connected, last_failure = True, None
                log(f"connected to {address} with MQTT {connection.version}")
                _serve(connection, bridge, warn)
        except BrokerError as error:
            if isinstance(error, RefusedError) and not has_connected:
                raise InputError(f"{address}: {error}") from None
            if last_failure != str(error):
                log(f"warning: {address}: {error}; control keeps trying")
            last_failure = str(error)
        if time.monotonic() - began > _STABLE_SECONDS:
            delay = _FIRST_DELAY_SECONDS
        time.sleep(delay)
        delay = min(2 * delay, _MAX_DELAY_SECONDS)


def _serve(connection: Connection, bridge: Bridge, warn: Callable[[str], None]) -> NoReturn:
    connection.subscribe(bridge.subscriptions)
    connection.publish(bridge.connected())
    while True:
        for item in connection.receive(min(bridge.seconds_to_wait(), _MAX_WAIT_SECONDS)):
            if isinstance(item, str):
                warn(item)
            else:
                connection.publish(bridge.receive(item))
        if connection.is_open:
            connection.publish(bridge.poll())
