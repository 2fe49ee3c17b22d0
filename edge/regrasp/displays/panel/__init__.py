"""The device without a screen: an emergency stop, one button, an LED and sounds."""

NO_STOP = (
    "no emergency stop is configured. Before anyone wears the hand, wire a normally closed "
    "stop and set stop_pin under [panel]."
)
